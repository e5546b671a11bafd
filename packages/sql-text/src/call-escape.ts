import type { BoundSql } from './bound-sql';
import { assemble } from './edits';
import { outlineOf } from './outline-of';
import type { CodeToken } from './outline/nodes';
import type { SqlSyntax } from './syntax';

/** JDBC's `{call name(…)}` or `{? = call name(…)}`. */
export interface CallEscape {
  /** The first mark takes a function's result, and is not sent. */
  readonly hasResult: boolean;
  /** `call name(…)` or `select name(…)`. */
  readonly plain: BoundSql;
}

/** The escape that a text consists of, if it does. */
export function callEscapeOf({ sql, values }: BoundSql, syntax: SqlSyntax): CallEscape | undefined {
  if (!sql.includes('{') || !/call/i.test(sql)) return undefined;
  const outline = outlineOf(sql, syntax);
  const [statement, second] = outline.statements;
  if (second || statement?.body.kind !== 'procedure' || !statement.body.isEscaped) return undefined;

  const { body, tokens, extent } = statement;
  const hasResult = body.result !== undefined;
  const keyword = tokens.find(({ word }) => word === 'call') as CodeToken;
  const closingBrace = tokens.at(-1) as CodeToken;
  const isBareFunction = hasResult && syntax.grammar?.bareFunctions.has(body.name.key);
  const plain = assemble(outline, values, syntax, [
    { start: extent.start, end: body.start },
    hasResult ? 'select' : 'call',
    { start: keyword.end, end: body.target.end },
    body.arguments || isBareFunction ? '' : '()',
    { start: body.target.end, end: closingBrace.start },
    { start: closingBrace.end, end: extent.end },
  ]);
  return { hasResult, plain: { ...plain, sql: plain.sql.trim() } };
}
