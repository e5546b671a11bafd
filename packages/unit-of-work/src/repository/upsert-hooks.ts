import type { SharedState } from '../context/shared-state';
import type { TableWriter } from '../flush/table-writer';
import type { MappedColumn } from '../tables/entity-table';
import type { Change } from '../tracking/changes';
import type { UnitOfWork } from '../unit-of-work';
import { keyOf } from '../values/keys';
import { matches } from '../values/snapshot-values';

/**
 * Shows flush hooks the rows of an upsert, as the inserts and updates that a read says they will be. `write` gets the
 * columns that an existing row takes, among them those that a hook has set, and gives the count of statements.
 */
export async function upsertHooked(
  shared: SharedState,
  work: UnitOfWork,
  writer: TableWriter,
  rows: readonly Change[],
  { on, updatable }: Record<'on' | 'updatable', readonly MappedColumn[]>,
  write: (updatable: readonly MappedColumn[]) => Promise<number>,
): Promise<void> {
  const { writable, model } = writer.table;
  const existing = new Set<Change>();
  const keyed = rows.filter(({ after }) => keyOf(after, on) !== undefined);
  // No lock: on MySQL, two upserts that lock the gap of a missing row deadlock.
  await writer.read(keyed, on, undefined, (row, values) => values && existing.add(row), on);

  const taken = updatable.filter((column) => column.role === 'column' && !on.includes(column));
  const updated = [...existing].filter(({ after }) => taken.some(({ index }) => after[index] !== undefined));
  const inserts = rows.filter((row) => !existing.has(row)).map(({ entry }) => entry.object);
  const updates = updated.map(({ entry }) => entry.object);
  if (inserts.length + updates.length === 0) return void (await write(updatable));
  await shared.throughFlushHooks({ inserts, updates, deletes: [], work }, async () => {
    const isSet = ({ index, property }: MappedColumn): boolean =>
      updated.some(({ after, entry }) => !matches(after[index], entry.object[property]));
    const counts = { inserted: inserts.length, updated: updates.length, deleted: 0 };
    const statements = await write([...updatable, ...writable.filter(isSet)]);
    return { ...counts, statements, entities: { [model.name]: counts } };
  });
}
