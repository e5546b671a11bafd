import type { Write } from './outline/nodes';
import type { SqlSyntax } from './syntax';

/** The text with `returning list` where this database takes it in `write`, which has no such clause. */
export function withReturningClause(sql: string, write: Write, list: string, syntax: SqlSyntax): string {
  const isFiltered = write.kind === 'update' || write.kind === 'delete';
  const next = isFiltered && syntax.grammar?.returnsBeforeOrder ? (write.orderBy ?? write.limit) : undefined;
  if (next) return `${sql.slice(0, next.start)}\nreturning ${list}\n${sql.slice(next.start)}`;
  return `${sql.slice(0, write.end)}\nreturning ${list}${sql.slice(write.end).replace(/^(?=[^\s;])/, ' ')}`;
}
