import { type BoundSql, scanSql, type SqlSyntax, type Token } from '@rowbound/sql-text';

const MOST_MARKS = 1000;
const NO_LISTS: ReadonlyMap<number, Token> = new Map();

/** For a database with no arrays: a long list travels as one value, until `withLists` sees its converted items. */
export function longListTest(items: readonly unknown[], negated: boolean, mark: string): string | undefined {
  return items.length > MOST_MARKS ? `${negated ? 'not in' : 'in'} (${mark})` : undefined;
}

/** The mark of each `in (?)` whose value is a list, by position. Every other array is meant as JSON. */
export function listPositions({ sql, values }: BoundSql, syntax: SqlSyntax): ReadonlyMap<number, Token> {
  if (!values.some(Array.isArray)) return NO_LISTS;
  const tokens = scanSql(sql, syntax);
  const lists = new Map<number, Token>();
  let position = 0;
  for (const [at, token] of tokens.entries()) {
    if (token.kind !== 'mark') continue;
    const around = `${tokens[at - 2]?.text} ${tokens[at - 1]?.text}${tokens[at + 1]?.text}`;
    const value = values[position];
    if (around === 'in ()' && Array.isArray(value) && value.length > MOST_MARKS) lists.set(position, token);
    position++;
  }
  return lists;
}

/** Replaces the mark of each list, and its value, by what `write` makes of its items. */
export function withLists(
  bound: BoundSql,
  syntax: SqlSyntax,
  write: (items: readonly unknown[], position: number) => BoundSql,
): BoundSql {
  const lists = listPositions(bound, syntax);
  if (lists.size === 0) return bound;
  let sql = '';
  let copied = 0;
  const values = bound.values.flatMap((value, position) => {
    const mark = lists.get(position);
    if (!mark) return [value];
    const list = write(value as readonly unknown[], position);
    sql += bound.sql.slice(copied, mark.start) + list.sql;
    copied = mark.end;
    return list.values;
  });
  return { sql: sql + bound.sql.slice(copied), values };
}
