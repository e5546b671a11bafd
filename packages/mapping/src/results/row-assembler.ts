import type { RawRow } from '../values/result-set';
import { rowKey } from './row-keys';
import type { JoinPlan, RowPlan, SelectKeyValue, SelectPlan } from './row-plan';
import type { Tracker } from './tracker';

/** Takes the nested selects that mapping meets. Mapping itself does no I/O. */
export interface NestedSelects {
  /** Asks for the property to be filled once its statement has run. */
  request(plan: SelectPlan, key: SelectKeyValue | undefined, target: object): void;
  /** The value of a constructor argument, which was loaded before mapping. */
  argument(plan: SelectPlan, key: SelectKeyValue | undefined): unknown;
}

export interface MappingContext {
  readonly tracker?: Tracker;
  /** The rows are what a write returned. */
  readonly written?: boolean;
  readonly nested?: NestedSelects;
}

/** The value of a row that the unit of work has deleted. */
const OMITTED = Symbol('omitted');

/** Builds object trees from rows: groups a level's rows by identity, then builds each group's members from it. */
export class RowAssembler {
  private readonly ancestors: unknown[] = [];

  constructor(
    private readonly context: MappingContext,
    /** Set where several collections multiply each other's rows: every column that the maps read. */
    private readonly multiplied: readonly number[] | undefined,
  ) {}

  /** One value for each row. */
  each(plan: RowPlan, rows: readonly RawRow[], depth: number): unknown[] {
    const values: unknown[] = [];
    for (const row of rows) {
      const value = this.build(plan, row, undefined, depth);
      if (value !== OMITTED) values.push(value);
    }
    return values;
  }

  /** One value for each identity. */
  grouped(plan: RowPlan, rows: readonly RawRow[], depth: number): unknown[] {
    const values: unknown[] = [];
    for (const group of groupRows(rows, plan.identity).values()) {
      const value = this.build(plan, group[0] as RawRow, group, depth);
      if (value !== OMITTED) values.push(value);
    }
    return values;
  }

  private build(declared: RowPlan, row: RawRow, group: readonly RawRow[] | undefined, depth: number): unknown {
    const plan = declared.variant ? declared.variant(row) : declared;
    if (plan.joins.length === 0 && plan.selects.length === 0) return this.adopt(plan, plan.create(row));

    const rows = group ?? [row];
    const { nested } = this.context;
    this.ancestors[depth] = null;
    const args: unknown[] = [];
    for (const join of plan.joins) if (join.argument !== undefined) args[join.argument] = this.join(join, rows, depth);
    for (const select of plan.selects) {
      if (select.argument !== undefined) args[select.argument] = nested?.argument(select, select.key(row));
    }
    const fresh = plan.create(row, args);
    const object = this.adopt(plan, fresh) as object | typeof OMITTED;
    if (object === OMITTED) return OMITTED;

    this.ancestors[depth] = object;
    for (const join of plan.joins) {
      if (join.argument !== undefined || (object !== fresh && (!join.plan || isEdited(plan, object, join)))) continue;
      join.set(object, this.join(join, rows, depth));
      if (!join.many) this.context.tracker?.joined?.(object, join.property);
    }
    for (const select of plan.selects) {
      if (select.argument !== undefined || (object !== fresh && isEdited(plan, object, select))) continue;
      nested?.request(select, select.key(row), object);
    }
    return object;
  }

  private join({ plan, many, ancestor }: JoinPlan, rows: readonly RawRow[], depth: number): unknown {
    if (ancestor !== undefined) return many ? [this.ancestors[ancestor]] : this.ancestors[ancestor];
    if (!plan) return many ? [] : null;
    const present = rows.filter((row) => isPresent(row, plan.presence));
    if (!many) return this.grouped(plan, present, depth + 1)[0] ?? null;
    if (plan.hasId && plan.joins.length === 0 && !plan.variant)
      return this.each(plan, distinct(present, plan), depth + 1);
    if (plan.hasId || plan.repeated.length > 0) return this.grouped(plan, present, depth + 1);
    return this.each(plan, this.multiplied ? withoutProduct(present, plan, this.multiplied) : present, depth + 1);
  }

  private adopt({ loaded, extras }: RowPlan, fresh: unknown): unknown {
    const { tracker, written = false } = this.context;
    if (!tracker || !loaded) return fresh;
    const object = tracker.adopt(fresh as object, loaded, written) as Record<string, unknown> | undefined;
    if (!object) return OMITTED;
    if (object !== fresh) for (const property of extras) object[property] = (fresh as typeof object)[property];
    return object;
  }
}

export function groupRows(rows: readonly RawRow[], identity: readonly number[]): Map<unknown, RawRow[]> {
  const groups = new Map<unknown, RawRow[]>();
  let lastKey: unknown;
  let last: RawRow[] | undefined;
  for (const row of rows) {
    // A NULL id equals no other.
    const key = rowKey(row, identity) ?? row;
    if (key !== lastKey) last = groups.get((lastKey = key));
    if (last) last.push(row);
    else groups.set(key, (last = [row]));
  }
  return groups;
}

/** The first row of each identity, which is all that an object with no joined members needs. */
function distinct(rows: readonly RawRow[], { identity }: RowPlan): RawRow[] {
  const seen = new Set<unknown>();
  return rows.filter((row) => seen.size < seen.add(rowKey(row, identity) ?? row).size);
}

function isPresent(row: RawRow, presence: readonly number[]): boolean {
  for (const index of presence) if (row[index] !== null) return true;
  return false;
}

/** A tracked object's `via` property is an edit in waiting, which a query must not undo. */
function isEdited({ loaded }: RowPlan, object: object, { property }: JoinPlan | SelectPlan): boolean {
  const isVia = loaded?.entity.foreignKeys.some(({ via }) => via === property) ?? false;
  return isVia && (object as Record<string, unknown>)[property] !== undefined;
}

/**
 * Children with no id may be equal, and a second collection repeats them all. Beside any one row of the other
 * collections, each child appears as often as it exists.
 */
function withoutProduct(rows: readonly RawRow[], plan: RowPlan, allColumns: readonly number[]): RawRow[] {
  return [...groupRows(rows, plan.identity).values()].flatMap((equal) => {
    let fewest = equal;
    for (const beside of groupRows(equal, allColumns).values()) if (beside.length < fewest.length) fewest = beside;
    return fewest;
  });
}
