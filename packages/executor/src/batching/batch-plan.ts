import { findColumns, type SelectedMember, type SelectKeyValue, type Statement } from '@rowbound/mapping';
import type { BoundSql, Column } from '@rowbound/sql-text';
import type { SessionCatalog } from '../catalog/session-catalog';
import { equatedWith, labelOf, storedColumn } from './block-columns';
import { distinctBatches, isOneFamily, type Standing, standingByForm, standingsIn } from './distinct-keys';
import type { KeyList } from './key-lists';
import { keepKeysApart, mayAggregate } from './key-mixing';
import { type KeyedSelect, type Layer, readKeyedSelect } from './keyed-select';
import type { Pairing } from './pairing';

/** Keys that one query reads. With no `pairing`, each has a query of its own. */
export interface Batch {
  readonly keys: readonly SelectKeyValue[];
  readonly pairing?: Pairing;
}

export interface BatchPlan {
  readonly batches: readonly Batch[];
  /** Why each key needs its own query, where the author may not expect that. It completes "…, because". */
  readonly obstacle?: string;
}

export interface BatchRequest {
  readonly statement: Statement;
  readonly member: SelectedMember;
  readonly list: KeyList;
  readonly keys: readonly SelectKeyValue[];
  /** The statement's SQL and its converted values. */
  bind(parameter: unknown): BoundSql;
}

const COMPOSITE_KEYS_AT_ONCE = 1000;
const NO_KEY_TERM =
  'it is not one select whose `where` or inner join compares a column with the list in a top-level `and` term';
const UNKNOWN_COMPARISON = "the catalog does not tell how the key's column compares these keys";
const NO_LABEL =
  "it does not show which rows belong to which key. Select the key's column, or name one that equals it in `foreignColumn`";

/** Divides keys into batches that are proven to give each key the rows that a query of its own would. */
export async function planBatches(request: BatchRequest, catalog: SessionCatalog): Promise<BatchPlan> {
  const { member, list, keys } = request;
  const singly = (obstacle?: string): BatchPlan => ({ batches: [{ keys }], obstacle });
  const selectFor = (some: readonly SelectKeyValue[]): KeyedSelect | undefined =>
    readKeyedSelect(request.bind(list.parameterFor(some)), some.map(list.partsOf), catalog.syntax);

  if (list.hasOtherParameters || keys.some((key) => list.partsOf(key).some(Array.isArray))) return singly();
  const select = selectFor(keys);
  if (!select) return singly(NO_KEY_TERM);
  if ([select, ...select.around].some(({ query }) => query.limit)) return singly();
  // Where the script reads its parameter just once, one key shows what any other would get.
  const samples = request.statement.script?.uses.length === 1 ? keys.slice(0, 1) : keys;
  if (samples.some((key) => selectFor([key])?.frame !== select.frame)) {
    return singly('it uses the list in more than one place');
  }

  const { block, columns, parts } = select;
  const values = parts.map((part) => keys.map((key) => list.partsOf(key)[part]));
  const byForm = values.map((each) => each.map(standingByForm));
  // A join may compare texts more loosely than the list does, so only keys of one form are known by an equal column.
  const keyColumns = columns.map((column, index) =>
    isOneFamily(byForm[index] ?? []) ? [column, ...equatedWith(block, column)] : [column],
  );
  const apart = await keepKeysApart(select, keyColumns, catalog);
  if ('obstacle' in apart) return singly(apart.obstacle);
  const labels = apart.keys.map((candidates) => keyLabel(apart.layer, candidates, member));
  if (!labels.every((label) => label !== undefined)) return singly(NO_LABEL);

  const standings: (Standing | undefined)[][] = [];
  for (const [index, forms] of byForm.entries()) {
    const stored = isOneFamily(forms) ? undefined : await storedColumn(block, columns[index] as Column, catalog);
    standings.push((stored && (await standingsIn(stored, values[index] ?? [], catalog))) ?? forms);
  }
  const pairing: Pairing = {
    labels: parts.map((_, part) => labels[parts.indexOf(part)] as string),
    mayAggregate: await mayAggregate(apart.layer, catalog),
  };
  const isAlike = (some: readonly SelectKeyValue[]): boolean => {
    const own = some.length === keys.length ? select : selectFor(some);
    return own?.frame === select.frame;
  };
  const batches = distinctBatches(keys, standings, columns.length > 1 ? COMPOSITE_KEYS_AT_ONCE : Infinity);
  return {
    batches: batches.map((some) => ({ keys: some, pairing: some.length > 1 && isAlike(some) ? pairing : undefined })),
    obstacle: batches.length === keys.length && standings.flat().includes(undefined) ? UNKNOWN_COMPARISON : undefined,
  };
}

/** The label of the key's own column, or else of an equal one that `foreignColumn` names. */
function keyLabel(
  { block }: Layer,
  candidates: readonly Column[],
  { foreignColumns = [] }: SelectedMember,
): string | undefined {
  const [own, ...equal] = candidates.map((column) => labelOf(block, column));
  const isNamed = (label: string | undefined): boolean =>
    label !== undefined && foreignColumns.some((name) => findColumns([{ index: 0, label }], name).length > 0);
  return [own, ...equal].find(isNamed) ?? own;
}
