import { scanSql, type SqlSyntax } from '@rowbound/sql';
import type { BoundSql } from './dialect';

const MOST_MARKS = 1000;

/** For a database with no arrays: a long list travels as one value, until `withLists` sees its converted items. */
export function longListTest(items: readonly unknown[], negated: boolean, mark: string): string | undefined {
  return items.length > MOST_MARKS ? `${negated ? 'not in' : 'in'} (${mark})` : undefined;
}

/** Replaces the mark of each `in (?)` whose value is a list. Every other array stays, and is meant as JSON. */
export function withLists(
  bound: BoundSql,
  syntax: SqlSyntax,
  write: (items: readonly unknown[]) => BoundSql,
): BoundSql {
  if (!bound.values.some(Array.isArray)) return bound;
  const tokens = scanSql(bound.sql, syntax);
  const values: (readonly unknown[])[] = [];
  let sql = '';
  let copied = 0;
  for (const [at, { kind, start, end }] of tokens.entries()) {
    if (kind !== 'mark') continue;
    const value = bound.values[values.length];
    const around = `${tokens[at - 2]?.text} ${tokens[at - 1]?.text}${tokens[at + 1]?.text}`;
    const list = Array.isArray(value) && around === 'in ()' ? write(value) : undefined;
    values.push(list?.values ?? [value]);
    if (!list) continue;
    sql += bound.sql.slice(copied, start) + list.sql;
    copied = end;
  }
  return { sql: sql + bound.sql.slice(copied), values: values.flat() };
}
