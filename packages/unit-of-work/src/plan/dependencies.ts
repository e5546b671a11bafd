import type { EntityColumn, EntityModel, ForeignKey } from '@rowbound/mapping';
import { foldName } from '@rowbound/reflection';
import { type Key, keyOf } from '../values/keys';

/** The write of one row. Values stand at their column's index, and are undefined where they are not known. */
export interface RowChange {
  readonly kind: 'insert' | 'update' | 'delete';
  readonly entity: EntityModel;
  readonly before: readonly unknown[];
  readonly after: readonly unknown[];
  /** Foreign keys whose value only the insert of `target` will tell. */
  readonly references?: readonly { readonly key: ForeignKey; readonly target: RowChange | undefined }[] | undefined;
  /** Inserts share a statement only if this is equal. */
  readonly shape: string;
  /** When it was asked for. It matters only beside a `BulkDelete`. */
  readonly order: number;
}

/** A statement that deletes rows which we do not know. */
export interface BulkDelete {
  readonly kind: 'deleteBy';
  readonly entity: EntityModel;
  readonly order: number;
}

export type Operation = RowChange | BulkDelete;

/** One operation must run before another. Both are given by their positions. */
export interface Dependency {
  readonly first: number;
  readonly second: number;
  /** One statement may hold both rows, in this order. */
  readonly mayShare: boolean;
  /**
   * How to do without it: `defer` has `second` write these columns only at the end; `release` has `first` set them to
   * NULL at the start; `drop` costs nothing.
   */
  readonly remedy: 'defer' | 'release' | 'drop' | undefined;
  readonly columns: readonly EntityColumn[];
}

type Columns = readonly EntityColumn[];
type Holders = ReadonlyMap<Key, number>;
type Positions = ReadonlyMap<EntityModel, readonly number[]>;

export const tableOf = ({ table }: EntityModel): string => foldName(table);

export function findDependencies(operations: readonly Operation[]): Dependency[] {
  const positions = new Map<EntityModel, number[]>();
  operations.forEach(({ entity, kind }, position) => {
    if (kind !== 'deleteBy') (positions.get(entity) ?? positions.set(entity, []).get(entity))?.push(position);
  });
  const rows = operations as readonly RowChange[];
  const keys = new KeyMoves(rows, positions);
  const found: Dependency[] = [];
  const add = (
    first: number | undefined,
    second: number | undefined,
    rest: Omit<Dependency, 'first' | 'second'>,
  ): void => {
    if (first !== undefined && second !== undefined && first !== second) found.push({ first, second, ...rest });
  };

  for (const [entity, own] of positions) {
    for (const { columns, target, targetColumns } of entity.foreignKeys) {
      const taken = keys.moved('taken', target, targetColumns);
      const freed = keys.moved('freed', target, targetColumns);
      const parentFirst = { mayShare: true, remedy: 'defer', columns } as const;
      const childFirst = { mayShare: true, remedy: 'release', columns } as const;
      for (const position of taken.size + freed.size > 0 ? own : []) {
        const { before, after } = rows[position] as RowChange;
        const old = keyOf(before, columns);
        const now = keyOf(after, columns);
        if (old === now) continue;
        if (now !== undefined) add(taken.get(now), position, parentFirst);
        if (old !== undefined) add(position, freed.get(old), childFirst);
      }
    }
    for (const columns of [entity.ids, ...entity.uniqueKeys]) {
      for (const [key, position] of keys.moved('freed', entity, columns)) {
        if (rows[position]?.entity !== entity) continue;
        add(position, keys.moved('taken', entity, columns).get(key), { mayShare: false, remedy: 'release', columns });
      }
    }
  }
  return found.concat(referenceDependencies(rows), bulkDeleteDependencies(operations));
}

/** The deletes of rows that refer to themselves. */
export function selfReferences(operations: readonly Operation[]): Dependency[] {
  return operations.flatMap((row, position): Dependency[] => {
    if (row.kind !== 'delete') return [];
    return row.entity.foreignKeys
      .filter(({ target, columns, targetColumns }) => {
        const key = tableOf(target) === tableOf(row.entity) ? keyOf(row.before, columns) : undefined;
        return key !== undefined && key === keyOf(row.before, targetColumns);
      })
      .map(({ columns }) => ({ first: position, second: position, mayShare: false, remedy: 'release', columns }));
  });
}

/** Which row gives up each value of a unique key, and which takes it. Each index is built when first asked for. */
class KeyMoves {
  private readonly indexes = { taken: new Map<Columns, Holders>(), freed: new Map<Columns, Holders>() };

  constructor(
    private readonly rows: readonly RowChange[],
    private readonly positions: Positions,
  ) {}

  moved(way: 'taken' | 'freed', entity: EntityModel, columns: Columns): Holders {
    const known = this.indexes[way].get(columns);
    if (known) return known;
    const index = new Map<Key, number>();
    for (const [other, positions] of this.positions) {
      // Several classes may map one table.
      if (tableOf(other) !== tableOf(entity)) continue;
      const own = columns.flatMap(({ name }) => other.columns.find((column) => column.name === name) ?? []);
      for (const position of own.length === columns.length ? positions : []) {
        const { before, after } = this.rows[position] as RowChange;
        const key = keyOf(way === 'taken' ? after : before, own);
        if (key !== undefined && key !== keyOf(way === 'taken' ? before : after, own)) index.set(key, position);
      }
    }
    this.indexes[way].set(columns, index);
    return index;
  }
}

function referenceDependencies(rows: readonly RowChange[]): Dependency[] {
  const found: Dependency[] = [];
  let positions: Map<RowChange, number> | undefined;
  rows.forEach(({ references = [] }, second) => {
    for (const { key, target } of references) {
      if (!target) continue;
      positions ??= new Map(rows.map((row, position) => [row, position]));
      found.push({
        first: positions.get(target) as number,
        second,
        mayShare: false,
        remedy: 'defer',
        columns: key.columns,
      });
    }
  });
  return found;
}

/** A bulk delete and the inserts into its table keep the order of their calls, so "delete all, add anew" works. */
function bulkDeleteDependencies(operations: readonly Operation[]): Dependency[] {
  const found: Dependency[] = [];
  const tables = new Set(operations.filter(({ kind }) => kind === 'deleteBy').map(({ entity }) => tableOf(entity)));
  for (const table of tables) {
    const calls = [...operations.entries()]
      .filter(([, { kind, entity }]) => (kind === 'insert' || kind === 'deleteBy') && tableOf(entity) === table)
      .sort(([, left], [, right]) => left.order - right.order);
    let last: number | undefined;
    let since: number[] = [];
    for (const [second, { kind }] of calls) {
      if (last !== undefined) found.push({ first: last, second, mayShare: true, remedy: undefined, columns: [] });
      if (kind === 'insert') since.push(second);
      else {
        for (const first of since) found.push({ first, second, mayShare: false, remedy: 'drop', columns: [] });
        [last, since] = [second, []];
      }
    }
  }
  return found;
}
