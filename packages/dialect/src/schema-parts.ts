import type { ColumnKind } from '@rowbound/mapping';
import { scanSql, type SqlSyntax, unquoteName } from '@rowbound/sql-text';
import type { TableColumn, UniqueKey } from './schema-model';

// What the catalog readers of all databases work out in the same way.

/** The length, precision and scale that a type such as `numeric(8,2)` states. */
export function sizesOf(declaredType: string, kind: ColumnKind): Pick<TableColumn, 'length' | 'precision' | 'scale'> {
  const [, name = '', first, second] = /^([^(]*)\(\s*(\d+)\s*(?:,\s*(-?\d+)\s*)?\)/.exec(declaredType) ?? [];
  if (first === undefined) return {};
  if (kind === 'decimal' || second !== undefined) return { precision: Number(first), scale: Number(second ?? 0) };
  if (/time|interval/i.test(name)) return { precision: Number(first) };
  return /char|binary|bit/i.test(name) ? { length: Number(first) } : {};
}

/** The columns that a piece of SQL may mention. */
export function columnsNamedIn(sql: string, columns: readonly string[], syntax: SqlSyntax): string[] {
  const tokens = scanSql(sql, syntax);
  const takesWholeRow = tokens.some(({ text }, at) => text === '*' && tokens[at - 1]?.text === '.');
  if (takesWholeRow) return [...columns];
  const names = new Set(
    tokens.map(({ kind, text }) => (kind === 'quoted-name' ? unquoteName(text) : text).toLowerCase()),
  );
  return columns.filter((name) => names.has(name.toLowerCase()));
}

/**
 * Adds what follows from a key's parts. `mentioned` are the columns in its expressions and predicate, and `sources`
 * gives those from which each computed column is made.
 */
export function completeKey(
  key: Omit<UniqueKey, 'columns' | 'dependsOn'>,
  mentioned: readonly string[],
  sources: ReadonlyMap<string, readonly string[]>,
): UniqueKey {
  const named = key.parts.flatMap(({ column }) => column ?? []);
  const dependsOn = new Set([...named, ...mentioned]);
  for (const name of dependsOn) for (const source of sources.get(name) ?? []) dependsOn.add(source);
  const isWhole = key.parts.every(({ column, prefix }) => column !== undefined && prefix === undefined);
  const namesOneRow = isWhole && !key.partial && key.kind !== 'exclusion';
  return { ...key, dependsOn: [...dependsOn], columns: namesOneRow ? named : undefined };
}

export const primaryFirst = (keys: readonly UniqueKey[]): UniqueKey[] =>
  [...keys].sort((left, right) => Number(right.kind === 'primary') - Number(left.kind === 'primary'));

/** The items by a key of each, in their order. */
export function groupedBy<T>(items: Iterable<T>, keyOf: (item: T) => string): Map<string, [T, ...T[]]> {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
