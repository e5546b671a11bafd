import type { BoundSql } from './bound-sql';
import { assemble } from './edits';
import { outlineOf } from './outline-of';
import type { SqlSyntax } from './syntax';

/**
 * An `insert … values` as one statement for each of its rows. Undefined for any other statement, and for one with a
 * `with` clause, which would then run once for each row.
 */
export function splitRows({ sql, values }: BoundSql, syntax: SqlSyntax): BoundSql[] | undefined {
  const outline = outlineOf(sql, syntax);
  const insert = outline.statements[0]?.body;
  if (insert?.kind !== 'insert' || insert.with || !insert.source) return undefined;
  const { operands, orderBy, limit } = insert.source;
  const [list] = operands;
  if (operands.length > 1 || list?.kind !== 'values' || insert.source.with || orderBy || limit) return undefined;
  const head = { start: 0, end: list.rows[0]?.start ?? 0 };
  const tail = { start: list.end, end: sql.length };
  return list.rows.map((row) => assemble(outline, values, syntax, [head, row, tail]));
}
