import { scanSql, type Token } from './lexer';
import { memoizeBySyntax } from './sql-cache';
import type { SqlSyntax } from './syntax';

/** A token that is no comment, in lower case, and how many parentheses are open around it. */
export interface PlacedToken extends Token {
  readonly word: string;
  readonly depth: number;
}

export function placedTokens(sql: string, syntax: SqlSyntax): PlacedToken[] {
  let depth = 0;
  const placed: PlacedToken[] = [];
  for (const { kind, text, start, end } of scanSql(sql, syntax)) {
    if (kind === 'comment') continue;
    if (text === ')') depth--;
    placed.push({ kind, text, start, end, word: text.toLowerCase(), depth });
    if (text === '(') depth++;
  }
  return placed;
}

/** A statement with no closing semicolon or comment, so that a clause can follow it. */
export interface StatementEnd {
  readonly body: string;
  /** Its `for update` or the like, which must stay last. */
  readonly lock: string;
  /** Its own top-level keywords. */
  readonly keywords: ReadonlySet<string>;
}

export const statementEnd = memoizeBySyntax(findStatementEnd);

function findStatementEnd(sql: string, syntax: SqlSyntax): StatementEnd {
  const tokens = placedTokens(sql, syntax);
  const end = tokens.findLast(({ text }) => text !== ';')?.end ?? 0;
  const isKeyword = ({ kind, depth }: PlacedToken, at: number): boolean =>
    kind === 'word' && depth === 0 && tokens[at - 1]?.text !== '.' && tokens[at - 1]?.word !== 'as';
  const lock = tokens.find(
    (token, at) =>
      isKeyword(token, at) && /^(?:for (?:update|share|no|key)|lock in)$/.test(`${token.word} ${tokens[at + 1]?.word}`),
  );
  const keywords = new Set(tokens.filter(isKeyword).map(({ word }) => word));
  return { body: sql.slice(0, lock?.start ?? end), lock: lock ? ` ${sql.slice(lock.start, end)}` : '', keywords };
}
