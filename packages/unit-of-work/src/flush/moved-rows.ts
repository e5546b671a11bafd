import { type ForeignKey, misuse, type Table, tableKey } from '@rowbound/dialect';
import type { Step } from '../plan/schedule';
import { loadTables } from '../tables/effects';
import { changesRows } from '../tables/entity-keys';
import type { EntityTable, MappedColumn } from '../tables/entity-table';
import type { Change } from '../tracking/changes';
import type { Entry } from '../tracking/identity-map';
import { type Key, keyOf, loosePart, rowName } from '../values/keys';
import type { Writers } from './writers';

// An `on update` action may change a row's id, and another row may take the old id in the same flush. A read by that id
// would then find the other row, so the objects of the moved rows are told by the values that their parents give up.

/** The rows that have one of these keys in these columns get other values there. */
interface Departure {
  readonly columns: readonly string[];
  readonly keys: ReadonlySet<Key | undefined>;
}

/** Whether a foreign key's action can change the ids of this entity's rows. */
export function mayMove({ table, ids }: EntityTable): boolean {
  const isInId = (name: string): boolean => ids.some(({ stored }) => stored.name === name);
  return table.foreignKeys.some(({ onUpdate, columns }) => changesRows(onUpdate) && columns.some(isInId));
}

/** The plan writes a row before its parent's key changes, but cannot see to that for a key further up. */
export async function requireUnmoved(steps: readonly Step[], writers: Writers): Promise<void> {
  for (const [at, { kind, entity, operations }] of steps.entries()) {
    const { table } = writers.of(entity);
    if ((kind !== 'update' && kind !== 'delete') || !mayMove(table)) continue;
    const earlier = steps.slice(0, at).flatMap((step) => (step.kind === 'update' ? (step.operations as Change[]) : []));
    const entries = (operations as Change[]).map(({ entry }) => entry);
    const [moved] = await movedEntries(table, entries, earlier, writers);
    if (!moved) continue;
    throw misuse(
      `The ${kind} of ${rowName(entity, moved.snapshot)} would come after an update that changes its id through a ` +
        'foreign key. Call flush() before you change that key.',
    );
  }
}

/** Those of the entries whose rows these writes give other ids, through foreign keys. */
export async function movedEntries(
  entity: EntityTable,
  entries: readonly Entry[],
  changes: readonly Change[],
  writers: Writers,
): Promise<Entry[]> {
  const inserted = new Set(changes.filter(({ kind }) => kind === 'insert').map(({ entry }) => entry));
  const updates = changes.filter(({ kind }) => kind === 'update');
  return (await departuresFrom(entity.table, updates, writers, [])).flatMap(({ columns, keys }) => {
    const mapped = mappedColumns(entity, columns);
    if (!mapped?.every(({ role }) => role === 'id')) return [];
    return entries.filter((entry) => !inserted.has(entry) && keys.has(keyOf(entry.snapshot, mapped)));
  });
}

/** `path` has the tables on the way here, which ends a ring of keys. */
async function departuresFrom(
  table: Table,
  updates: readonly Change[],
  writers: Writers,
  path: readonly string[],
): Promise<Departure[]> {
  const name = tableKey(table.id);
  if (path.includes(name)) return [];
  const departures: Departure[] = [];
  for (const key of table.foreignKeys.filter(({ onUpdate }) => changesRows(onUpdate))) {
    departures.push({ columns: key.columns, keys: keysGivenUp(key, updates, writers) });
    const [target] = await loadTables(writers.schema, [key.target]);
    for (const { columns, keys } of target ? await departuresFrom(target, updates, writers, [...path, name]) : []) {
      const own = columns.flatMap((column) => key.columns[key.targetColumns.indexOf(column)] ?? []);
      if (own.length === columns.length) departures.push({ columns: own, keys });
    }
  }
  return departures;
}

function keysGivenUp(key: ForeignKey, updates: readonly Change[], writers: Writers): Set<Key | undefined> {
  const keys = new Set<Key | undefined>();
  for (const { entity, before, after } of updates) {
    const { table } = writers.of(entity);
    const columns = tableKey(table.table.id) === tableKey(key.target) && mappedColumns(table, key.targetColumns);
    // After a change of spelling alone, the old id may still name the row.
    if (columns && columns.some(({ index }) => loosePart(before[index]) !== loosePart(after[index])))
      keys.add(keyOf(before, columns));
  }
  return keys;
}

/** Undefined unless the entity maps them all. */
function mappedColumns({ columns }: EntityTable, names: readonly string[]): MappedColumn[] | undefined {
  const mapped = names.flatMap((name) => columns.find(({ stored }) => stored.name === name) ?? []);
  return mapped.length === names.length ? mapped : undefined;
}
