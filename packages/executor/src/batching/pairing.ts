import {
  columnsUnder,
  findColumns,
  keyText,
  type RawRow,
  type ResultColumn,
  type ResultSet,
  type SelectedMember,
  type SelectKeyValue,
} from '@rowbound/mapping';
import { MappingError } from '@rowbound/reflection';

/** How to give the rows of a batch to its keys. */
export interface Pairing {
  /** The labels of the columns that show a row's key, one for each of the key's parts. */
  readonly labels: readonly string[];
  /** The select may be an aggregate over all rows. Only a result of one row leaves that open. */
  readonly mayAggregate: boolean;
}

/** The server rounds a key to compare it with one of these, so two keys may match one row. */
const ROUNDING_TYPES = /^(?:float|real|double|money|year)/;

/**
 * The rows of each key, in the order of `keys`. Undefined where the result leaves a doubt, as when a row spells its key
 * in another way than was asked for.
 */
export function rowsByKey(
  { columns, rows }: ResultSet,
  { labels, mayAggregate }: Pairing,
  keys: readonly SelectKeyValue[],
): Map<string, RawRow[]> | undefined {
  const indexes: number[] = [];
  for (const label of labels) {
    const found = columns.filter((column) => column.label.toLowerCase() === label.toLowerCase());
    const [column] = found;
    if (!column || found.length > 1 || ROUNDING_TYPES.test(column.databaseType)) return undefined;
    indexes.push(columns.indexOf(column));
  }
  if (mayAggregate && rows.length === 1) return undefined;
  const groups = new Map(keys.map(({ text }): [string, RawRow[]] => [text, []]));
  for (const row of rows) {
    const group = groups.get(keyText(row, indexes));
    if (!group) return undefined;
    group.push(row);
  }
  return groups;
}

export function requireForeignColumns(columns: readonly ResultColumn[], { foreignColumns }: SelectedMember): void {
  const unclear = foreignColumns?.find((name) => findColumns(columnsUnder(columns, ''), name).length !== 1);
  if (unclear === undefined) return;
  throw new MappingError(`The result needs exactly one column "${unclear}", which \`foreignColumn\` names.`);
}
