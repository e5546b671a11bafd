import type { EntityModel } from '@rowbound/mapping';
import { tableOf } from '../plan/dependencies';
import { type Change, isChanged } from '../tracking/changes';
import { groupBy } from './group-by';
import type { TableWriter } from './table-writer';

/** The plan needs the keys that a detached or partly loaded row gives up. */
export async function readUnknownKeys(
  changes: readonly Change[],
  writerOf: (entity: EntityModel) => TableWriter,
): Promise<void> {
  const deletedFrom = new Set<EntityModel>();
  for (const { kind, entity } of changes) if (kind === 'delete') deletedFrom.add(entity);
  for (const [entity, own] of groupBy(changes, ({ entity }) => entity)) {
    const isDeletedFrom = (target: EntityModel): boolean =>
      [...deletedFrom].some((each) => tableOf(each) === tableOf(target));
    const keys = [
      ...(own.length > 1 && own.some(({ kind }) => kind !== 'delete') ? entity.uniqueKeys : []),
      ...entity.foreignKeys.filter(({ target }) => isDeletedFrom(target)).map(({ columns }) => columns),
    ];
    if (keys.length === 0) continue;
    const lacks = (change: Change): boolean =>
      keys.some(
        (key) =>
          key.some(({ index }) => change.before[index] === undefined) &&
          (change.kind === 'delete' || key.some((column) => isChanged(change, column))),
      );
    const unknown = own.filter((change) => change.kind !== 'insert' && lacks(change));
    if (unknown.length === 0) continue;
    const writer = writerOf(entity);
    const columns = [...new Set(keys.flat())].map((column) => writer.table.column(column));
    await writer.read(unknown, columns, undefined, (change, values) => {
      const before = (change.before = change.before.slice());
      columns.forEach((column, at) => {
        if (!values || before[column.index] !== undefined) return;
        before[column.index] = change.entry.type.capture(column, values[at]);
        if (change.kind === 'update' && change.after[column.index] === undefined)
          writer.set(change, column, values[at]);
      });
    });
  }
}
