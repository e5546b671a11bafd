import { isDeepStrictEqual } from 'node:util';
import {
  type ColumnValues,
  type TableColumn,
  type TableDialect,
  type TableRunner,
  type UniqueKey,
  UniqueViolationError,
  type UpsertRows,
} from '@rowbound/dialect';
import type { RawValue } from '@rowbound/mapping';
import { insertion, names } from './insertion';
import { positions } from './keyed-statement';
import { quote } from './syntax';
import type { MysqlColumn } from './catalog/columns';

type Tables = Pick<TableDialect, 'read' | 'update'>;

/**
 * `on duplicate key update` acts on a clash of any unique key, and takes no `where`. So each assignment leaves a row alone
 * unless `conflict` names it, and reads then show whether a row was turned away by another key. The caller rolls back.
 */
export async function upsert(tables: Tables, run: TableRunner, rows: UpsertRows): Promise<void> {
  const { table, count, conflict } = rows;
  const rivals = table.uniqueKeys.filter((key) => mayClash(key, rows));
  const isKnown = table.kind !== 'view' && !table.incomplete.includes('uniqueKeys');
  if (!isKnown || !rivals.every((key) => sentValues(key.columns, rows))) return updateOrInsert(tables, run, rows);

  const { sql, values } = insertion(rows, rows.columns);
  await run.write({ sql: `${sql} on duplicate key update ${assignments(rows)}`, values });
  if (rivals.length === 0) return;
  const holders = async (key: readonly ColumnValues[]): Promise<readonly unknown[]> => {
    const found = await tables.read(run, { table, count, key, columns: conflict, lock: 'latest' });
    return found.rows.map((row) => row?.slice(0, conflict.length));
  };
  const own = await holders(valuesOf(conflict, rows));
  if (own.includes(undefined)) throw clash(rows, rivals.length === 1 ? rivals[0] : undefined);
  for (const key of rivals.filter((each) => mayComeFirst(each, rows))) {
    const found = await holders(sentValues(key.columns, rows) as ColumnValues[]);
    if (found.some((holder, row) => holder && !isDeepStrictEqual(holder, own[row]))) throw clash(rows, key);
  }
}

function assignments({ conflict, update, revision }: UpsertRows): string {
  const keys = conflict.map(({ name }) => quote(name));
  const isSameRow = keys.map((key) => `${key} = values(${key})`).join(' and ');
  const set = (name: string, value: string): string => `${name} = if(${isSameRow}, ${value}, ${name})`;
  const all = update.map(({ name }) => set(quote(name), `values(${quote(name)})`));
  if (revision) all.push(set(quote(revision.name), `${quote(revision.name)} + 1`));
  return all.length > 0 ? all.join(', ') : `${keys[0]} = ${keys[0]}`;
}

/** False for `conflict` itself and keys that include it, and for a key in which each new row has NULL or a new number. */
function mayClash({ parts, columns }: UniqueKey, { table, columns: sent, conflict }: UpsertRows): boolean {
  if (conflict.every(({ name }) => columns?.includes(name))) return false;
  const isNewOrNull = (column: TableColumn): boolean =>
    !sent.some((each) => each.column === column) &&
    ((column as MysqlColumn).isIdentity || (!column.hasDefault && !column.computed && table.triggers.length === 0));
  return !table.columns.some((column) => parts.some((part) => part.column === column.name) && isNewOrNull(column));
}

/** The primary key is met first. So where that is `conflict`, another key matters only if the update writes to it. */
function mayComeFirst({ dependsOn }: UniqueKey, { table, conflict, update }: UpsertRows): boolean {
  const primary = table.uniqueKeys.find(({ kind }) => kind === 'primary');
  const isByPrimary = primary?.columns?.every((name) => conflict.some((column) => column.name === name)) ?? false;
  return !isByPrimary || update.some(({ name }) => dependsOn.includes(name));
}

/** Undefined unless the statement sends each of these columns. */
function sentValues(wanted: readonly string[] | undefined, { columns }: UpsertRows): ColumnValues[] | undefined {
  const sent = columns.filter(({ column }) => wanted?.includes(column.name));
  return sent.length === wanted?.length ? sent : undefined;
}

function valuesOf(wanted: readonly TableColumn[], { columns }: UpsertRows): ColumnValues[] {
  return columns.filter(({ column }) => wanted.includes(column));
}

function clash({ table, conflict }: UpsertRows, key: UniqueKey | undefined): UniqueViolationError {
  return new UniqueViolationError(`A row clashes with another on a unique key other than (${names(conflict)}).`, {
    databaseCode: 'ER_DUP_ENTRY',
    table: table.name,
    constraint: key?.name,
  });
}

/**
 * For keys that no read can look up, such as one on a prefix. The server reports each clash itself. Two transactions that
 * insert into one gap of the index may deadlock, and neither write is lost in silence.
 */
async function updateOrInsert(tables: Tables, run: TableRunner, rows: UpsertRows): Promise<void> {
  const { table, count, conflict, revision } = rows;
  const key = valuesOf(conflict, rows);
  const stored = await tables.read(run, {
    table,
    count,
    key,
    columns: revision ? [revision] : conflict,
    lock: 'update',
  });
  const only = (chosen: readonly number[], columns: readonly ColumnValues[]): ColumnValues[] =>
    columns.map(({ column, values }) => ({ column, values: chosen.map((row) => values[row]) }));

  const existing = positions(count).filter((row) => stored.rows[row]);
  const columns = only(existing, valuesOf(rows.update, rows));
  // The revision is set and not checked: the rows are locked, and a check would pass over a row whose revision is NULL.
  if (revision) columns.push({ column: revision, values: existing.map((row) => raised(stored.rows[row]?.[0])) });
  if (existing.length > 0 && columns.length > 0) {
    await tables.update(run, { table, count: existing.length, key: only(existing, key), columns, revision: undefined });
  }
  const missing = positions(count).filter((row) => !stored.rows[row]);
  if (missing.length > 0) await run.write(insertion({ table, count: missing.length }, only(missing, rows.columns)));
}

function raised(revision: RawValue | undefined): bigint | null {
  return revision == null ? null : BigInt(String(revision)) + 1n;
}
