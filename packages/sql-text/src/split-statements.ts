import type { BoundSql } from './bound-sql';
import { assemble } from './edits';
import { outlineOf } from './outline-of';
import type { SqlSyntax } from './syntax';

/** The statements of a text, each with its own comments and values, as JDBC would run them. */
export function splitStatements(bound: BoundSql, syntax: SqlSyntax): BoundSql[] {
  const { sql, values } = bound;
  const semicolon = sql.indexOf(';');
  if (semicolon < 0 || sql.slice(semicolon + 1).trim() === '') return [bound];
  const outline = outlineOf(sql, syntax);
  const [first, second] = outline.statements;
  if (!first || (!second && first.extent.start === 0)) return [bound];
  return outline.statements.map(({ extent }) => assemble(outline, values, syntax, [extent]));
}
