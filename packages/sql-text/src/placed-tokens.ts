import type { CodeToken } from './outline/nodes';
import { readCode } from './reading/code-tokens';
import type { SqlSyntax } from './syntax';

/** A token, and how many parentheses are open around it. */
export interface PlacedToken extends CodeToken {
  readonly depth: number;
}

/** The outline's tokens, for the DDL that a catalog keeps as text. The outline itself does not read inside DDL. */
export function placedTokens(sql: string, syntax: SqlSyntax): PlacedToken[] {
  let depth = 0;
  return readCode(sql, syntax).tokens.map((token) => {
    if (token.word === ')') depth--;
    const placed = { ...token, depth };
    if (token.word === '(') depth++;
    return placed;
  });
}
