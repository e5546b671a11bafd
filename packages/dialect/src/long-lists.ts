import { type BoundSql, outlineOf, type Span, type SqlSyntax } from '@rowbound/sql-text';

const MOST_MARKS = 1000;
const NO_LISTS: ReadonlyMap<number, Span> = new Map();

/** For a database with no arrays: a long list travels as one value, until `withLists` sees its converted items. */
export function longListTest(items: readonly unknown[], negated: boolean, mark: string): string | undefined {
  return items.length > MOST_MARKS ? `${negated ? 'not in' : 'in'} (${mark})` : undefined;
}

/** The mark of each `in (?)` whose value is a list, by position. Every other array is meant as JSON. */
export function listPositions({ sql, values }: BoundSql, syntax: SqlSyntax): ReadonlyMap<number, Span> {
  if (!values.some(isLongList)) return NO_LISTS;
  const { marks, statements } = outlineOf(sql, syntax);
  // By tokens, since `longListTest` also writes into statements whose inside the outline does not read.
  const tokens = statements.flatMap((statement) => statement.tokens);
  const isInList = (at: number): boolean =>
    tokens[at - 2]?.word === 'in' && tokens[at - 1]?.word === '(' && tokens[at + 1]?.word === ')';
  const starts = new Set(tokens.filter(({ kind }, at) => kind === 'mark' && isInList(at)).map(({ start }) => start));
  const lists = marks.filter(({ start, position }) => starts.has(start) && isLongList(values[position]));
  return new Map(lists.map((mark) => [mark.position, mark]));
}

function isLongList(value: unknown): boolean {
  return Array.isArray(value) && value.length > MOST_MARKS;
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
