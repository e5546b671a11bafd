import { hasTrigger } from '@rowbound/dialect';
import { MappingError } from '@rowbound/reflection';
import type { Change } from '../tracking/changes';
import { keyOf, rowName } from '../values/keys';
import { isReadable, type TableRows } from './table-rows';

/** For an insert that counted fewer rows than it was given. It throws, unless the rows may be there all the same. */
export async function requireStored(rows: TableRows, changes: readonly Change[]): Promise<void> {
  const { table, model, ids } = rows.table;
  // The count of a view or a foreign table does not tell what was stored.
  if (table.kind !== 'table' && table.kind !== 'partitioned') return;
  let skipped = changes.length === 1 ? changes[0] : undefined;
  // A trigger or a rule may store the row by a statement of its own, as in an heir of the table. That is not counted.
  if (hasTrigger(table, 'insert') || table.rules.some(({ event }) => event === 'insert')) {
    const canLookUp = ids.every(isReadable) && changes.every(({ after }) => keyOf(after, ids) !== undefined);
    if (canLookUp) {
      const { rows: found } = await rows.readRaw(changes, ids.slice(0, 1), undefined);
      skipped = changes.find((_, at) => !found[at]);
      if (!skipped) return;
    } else if (table.children.length > 0) return;
  }
  const subject = skipped ? rowName(model, skipped.after) : `one of ${changes.length} new ${model.name} rows`;
  throw new MappingError(
    `The insert was skipped, so ${subject} was not stored. Look for a trigger, a rule or \`on conflict ignore\`. ` +
      "If rows may be skipped, use `upsert` or a mapper's insert.",
  );
}
