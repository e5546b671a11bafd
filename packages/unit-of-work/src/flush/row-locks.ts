import type { TableDialect } from '@rowbound/dialect';
import type { EntityModel } from '@rowbound/mapping';
import { byTable } from '../plan/flush-plan';
import { type Change, isChanged } from '../tracking/changes';
import { compareKeys } from '../values/keys';
import { groupBy } from './group-by';
import type { TableWriter } from './table-writer';

/**
 * An insert takes a shared lock on its parent. Where that blocks an update, two flushes that each add a child and go on
 * to update its parent would deadlock.
 */
export function insertsBlockUpdates(changes: readonly Change[], { insertsLockParents }: TableDialect): boolean {
  return (
    changes.some(({ kind, entity }) => kind === 'insert' && entity.foreignKeys.length > 0) &&
    changes.some((change) => (insertsLockParents ? change.kind !== 'insert' : changesKey(change)))
  );
}

/** Locks all rows that are to be updated or deleted, in table and key order. */
export async function lockRows(
  changes: readonly Change[],
  writerOf: (entity: EntityModel) => TableWriter,
): Promise<void> {
  const stored = changes.filter(({ kind }) => kind !== 'insert');
  const tables = [...groupBy(stored, ({ entry }) => entry.type.root)].sort(([left], [right]) => byTable(left, right));
  for (const [{ ids }, rows] of tables) {
    rows.sort((left, right) => compareKeys(left.before, right.before, ids));
    const writer = writerOf((rows[0] as Change).entity);
    // The lock of a delete, which a change of key takes too, also holds up inserts that refer to the row.
    const lock = rows.every(({ kind }) => kind === 'delete') || rows.some(changesKey) ? 'delete' : 'update';
    await writer.lock(rows, lock);
  }
}

function changesKey(change: Change): boolean {
  return (
    change.kind === 'update' && change.entity.uniqueKeys.some((key) => key.some((column) => isChanged(change, column)))
  );
}
