import type { Table, TableColumn } from '@rowbound/dialect';
import { foldName } from '@rowbound/reflection';

/** A column whose name suggests that it counts a row's updates. */
export interface RevisionChoice {
  readonly column: TableColumn;
  readonly isRevision: boolean;
  /** What was chosen, and how to choose otherwise. */
  readonly note: string;
}

/** The likeliest first. */
const NAMES = ['revision', 'rev', 'lockversion', 'rowversion', 'version'];
const COUNTER_START = /^[('\s]*[01]\b(?!\.)/;

export function chooseRevision(table: Table, columns: readonly TableColumn[]): RevisionChoice | undefined {
  const candidates = columns.filter((column) => canCount(column, table));
  const [column] = NAMES.flatMap((name) => candidates.filter((each) => foldName(each.name) === name));
  if (!column) return undefined;
  // A `version` is as often that of a document or a product, which a flush must not raise.
  const isRevision = foldName(column.name) !== 'version' || COUNTER_START.test(column.defaultSql ?? '');
  const note = isRevision
    ? 'Taken for the revision, which each update raises. If it holds data of your own, make it a @Column.'
    : 'Taken for data of your own. If it counts the updates of its row, make it the @Revision.';
  return { column, isRevision, note };
}

function canCount(column: TableColumn, { uniqueKeys, foreignKeys }: Table): boolean {
  const { name, kind, typeName } = column;
  const isInteger = (kind === 'number' || kind === 'int8') && typeName.includes('int') && !column.array;
  const isInKey =
    uniqueKeys.some(({ dependsOn }) => dependsOn.includes(name)) ||
    foreignKeys.some(({ columns }) => columns.includes(name));
  return isInteger && !isInKey && !column.computed && !column.identity && (!column.nullable || column.hasDefault);
}
