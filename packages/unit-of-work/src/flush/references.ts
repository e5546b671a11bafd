import type { EntityColumn } from '@rowbound/mapping';
import { asColumn, type Change } from '../tracking/changes';
import type { Assign } from '../tracking/identity-map';
import { PENDING } from '../values/keys';
import { revive, valueOf } from '../values/snapshot-values';

/** Copies the keys of `via` objects that are known by now into the row and its object. */
export function fillReferences(change: Change, assign: Assign, references = change.references ?? []): void {
  const { entry, after, withheld } = change;
  for (const reference of references) {
    const { columns, targetColumns } = reference.key;
    const source = reference.target?.after;
    const isKnown = ({ index }: EntityColumn): boolean => source?.[index] !== undefined && source[index] !== PENDING;
    if (source && !targetColumns.every(isKnown)) continue;
    columns.forEach((column, at) => {
      if (withheld?.includes(column)) return;
      if (source) after[column.index] = asColumn(source[(targetColumns[at] as EntityColumn).index], column);
      const value = after[column.index];
      // Another key that shares the column may have yet to fill it.
      if (value !== PENDING && entry.object[column.property] !== valueOf(value))
        assign(entry.object, column.property, revive(value));
    });
    if (!withheld) reference.target = undefined;
  }
}
