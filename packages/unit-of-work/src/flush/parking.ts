import type { QualifiedName } from '@rowbound/dialect';
import type { EntityColumn } from '@rowbound/mapping';
import type { Change } from '../tracking/changes';
import { groupBy } from './group-by';
import { fillReferences } from './references';
import type { TableWriter } from './table-writer';
import type { Writers } from './writers';

// The statements with which a flush breaks the cycles of its plan.

/** Rows, each with the columns that hold NULL for part of the flush. */
export type Parked = ReadonlyMap<Change, readonly EntityColumn[]>;

/** Sets the columns to NULL. Each row's own write then gives them their values, or deletes it. */
export async function release(rows: Parked, writers: Writers): Promise<void> {
  await writeColumns(rows, writers, () => null);
  for (const [change, columns] of rows) {
    change.before = change.before.slice();
    for (const { index } of columns) change.before[index] = null;
  }
}

/** Has each row's own write store NULL in the columns, and gives the function that writes their values. */
export function withhold(rows: Parked, writers: Writers): () => Promise<void> {
  const saved = [...rows].map(([change, columns]) => {
    const values = columns.map(({ index }) => change.after[index]);
    change.withheld = columns;
    for (const { index } of columns) change.after[index] = null;
    return { change, columns, values };
  });
  return () => {
    for (const { change, columns, values } of saved) {
      change.withheld = undefined;
      columns.forEach(({ index }, at) => (change.after[index] = values[at]));
      fillReferences(change, writers.writing.assign);
    }
    return writeColumns(rows, writers, ({ after }, { index }) => after[index]);
  };
}

/** Puts off the checks of deferrable constraints, or runs them. */
export async function setConstraints(
  constraints: readonly QualifiedName[],
  when: 'deferred' | 'immediate',
  writer: TableWriter,
): Promise<void> {
  const { dialect } = writer.store;
  const names = new Set(constraints.map(({ schema, name }) => `${dialect.quote(schema)}.${dialect.quote(name)}`));
  await writer.runner('update', []).write({ sql: `set constraints ${[...names].join(', ')} ${when}`, values: [] });
}

/** Half of a row's write, so the revision is left to the other half. */
async function writeColumns(
  rows: Parked,
  writers: Writers,
  value: (change: Change, column: EntityColumn) => unknown,
): Promise<void> {
  const has = (change: Change, { index }: EntityColumn): boolean =>
    rows.get(change)?.some((each) => each.index === index) ?? false;
  const valueIfParked = (change: Change, column: EntityColumn): unknown =>
    has(change, column) ? value(change, column) : undefined;
  for (const [entity, own] of groupBy(rows.keys(), ({ entity }) => entity)) {
    const writer = writers.of(entity);
    const columns = writer.table.columns.filter((column) => own.some((change) => has(change, column)));
    await writer.write(own, columns, valueIfParked, false);
  }
}
