import { misuse } from '@rowbound/dialect';
import type { EntityColumn, EntityModel } from '@rowbound/mapping';
import { compareKeys, rowName } from '../values/keys';
import { graphOf, onCycles, oneCycle } from './cycles';
import {
  type Dependency,
  findDependencies,
  type Operation,
  type RowChange,
  selfReferences,
  tableOf,
} from './dependencies';

/** Operations of one kind, entity and shape, which may go in one statement. */
export interface Step<Op extends Operation = Operation> {
  readonly kind: Operation['kind'];
  readonly entity: EntityModel;
  readonly operations: readonly Op[];
  /** They depend on each other, in this order. Otherwise updates and deletes are in the order of their keys. */
  readonly ordered: boolean;
}

export interface FlushPlan<Op extends Operation = Operation> {
  /** The steps alone would not lock rows in table and key order, so all rows are locked before them. */
  readonly locksFirst: boolean;
  /** Columns that are set to NULL before the steps. */
  readonly released: ReadonlyMap<Op, readonly EntityColumn[]>;
  readonly steps: readonly Step<Op>[];
  /** Columns that the steps write as NULL, and that get their values after them. */
  readonly deferred: ReadonlyMap<Op, readonly EntityColumn[]>;
}

export type IsNullable = (entity: EntityModel, column: EntityColumn) => boolean;

/** The operations that could share a statement, and those of them that wait for nothing. */
interface Group {
  readonly sample: Operation;
  readonly rank: number;
  ready: number[];
  steps: number;
}

/** A group that needs more steps than this is a chain, which two statements and a NULL write faster. */
const MOST_STEPS = 8;
const NONE = new Map<never, never>();

/** Orders a flush: inserts parents first, updates, deletes children first, except where rows ask for another order. */
export function planFlush<Op extends Operation>(
  operations: readonly Op[],
  isNullable: IsNullable,
  selfReferenceBlocksDelete = false,
): FlushPlan<Op> {
  const loops = selfReferenceBlocksDelete ? selfReferences(operations) : [];
  const [only] = operations;
  if (operations.length === 1 && only && !(only as RowChange).references && loops.length === 0) {
    const steps = [{ kind: only.kind, entity: only.entity, operations, ordered: false }];
    return { locksFirst: false, released: NONE, steps, deferred: NONE };
  }
  const released = new Map<Op, EntityColumn[]>();
  const deferred = new Map<Op, EntityColumn[]>();
  const groups = groupsOf(operations);
  let dependencies = findDependencies(operations);
  const doWithout = (unwanted: readonly Dependency[]): void => {
    const removed = new Set<Dependency>();
    for (const dependency of unwanted) {
      const { first, second, remedy } = dependency;
      const row = operations[remedy === 'defer' ? second : first] as Op;
      const columns = dependency.columns.filter((column) => isNullable(row.entity, column));
      if (remedy === 'drop' || columns.length > 0) removed.add(dependency);
      const target = remedy === 'defer' ? deferred : released;
      if (columns.length > 0) target.set(row, [...new Set([...(target.get(row) ?? []), ...columns])]);
    }
    dependencies = dependencies.filter((dependency) => !removed.has(dependency));
  };

  if (loops.length > 0) doWithout(loops);
  let steps = schedule(operations, groups, dependencies);
  if (!steps) {
    doWithout(onCycles(operations.length, dependencies));
    steps = schedule(operations, groups, dependencies);
    if (!steps) throw cycleError(operations, oneCycle(onCycles(operations.length, dependencies)));
  }
  if (steps.length > MOST_STEPS) {
    const isLong = (position: number): boolean => (groups[position] as Group).steps > MOST_STEPS;
    const splits = ({ first, second, mayShare, remedy }: Dependency): boolean =>
      remedy !== 'drop' && isLong(first) && isLong(second) && !(mayShare && groups[first] === groups[second]);
    doWithout(dependencies.filter(splits));
    steps = schedule(operations, groups, dependencies) as Step<Op>[];
  }
  return { locksFirst: released.size > 0 || !locksInOrder(steps), released, steps, deferred };
}

/** The group of each operation. */
function groupsOf(operations: readonly Operation[]): Group[] {
  const entities = [...new Set(operations.map(({ entity }) => entity))].sort(byTable);
  const parentsFirst = tableOrder(entities);
  const size = parentsFirst.length;
  const rankOf = ({ kind, entity, order }: Operation): number => {
    const depth = parentsFirst.indexOf(tableOf(entity));
    if (kind === 'insert') return depth;
    if (kind === 'update') return size + entities.indexOf(entity);
    const place = size + entities.length + (size - depth) * 3;
    if (kind === 'delete') return place;
    // After its table's own deletes, which would not find their rows; but in a tree it may clear the way for them.
    const isTree = entity.foreignKeys.some(({ target }) => tableOf(target) === tableOf(entity));
    const follows = operations.some(
      (other) => other.kind === 'delete' && other.entity === entity && other.order < order,
    );
    return isTree && !follows ? place - 1 : place + 1;
  };
  const known = new Map(entities.map((entity) => [entity, new Map<string, Group>()]));
  return operations.map((operation) => {
    const groups = known.get(operation.entity) as Map<string, Group>;
    const name = operation.kind === 'insert' ? operation.shape : operation.kind;
    let group = groups.get(name);
    if (!group) groups.set(name, (group = { sample: operation, rank: rankOf(operation), ready: [], steps: 0 }));
    return group;
  });
}

export function byTable(left: EntityModel, right: EntityModel): number {
  const [a, b] = [tableOf(left), tableOf(right)];
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

/** Parents first, as far as cycles allow, also through tables that the flush does not write. */
function tableOrder(entities: readonly EntityModel[]): string[] {
  const order = new Set<string>();
  const seen = new Set<EntityModel>();
  const visit = (entity: EntityModel): void => {
    if (seen.has(entity)) return;
    seen.add(entity);
    for (const { target } of entity.foreignKeys) visit(target);
    order.add(tableOf(entity));
  };
  entities.forEach(visit);
  return [...order];
}

/** Again and again, takes all that is ready in the first group that has any. Undefined if a cycle is in the way. */
function schedule<Op extends Operation>(
  operations: readonly Op[],
  groupOf: readonly Group[],
  dependencies: readonly Dependency[],
): Step<Op>[] | undefined {
  const graph = graphOf(operations.length, dependencies);
  const waits = new Int32Array(operations.length);
  for (const { second } of dependencies) (waits[second] as number)++;
  const groups = [...new Set(groupOf)].sort((left, right) => left.rank - right.rank);
  for (const group of groups) group.steps = 0;
  groupOf.forEach((group, position) => waits[position] === 0 && group.ready.push(position));
  const pass = ({ second }: Dependency): unknown =>
    --(waits[second] as number) === 0 && groupOf[second]?.ready.push(second);

  const steps: Step<Op>[] = [];
  let left = operations.length;
  for (let group; (group = groups.find(({ ready }) => ready.length > 0));) {
    const batch = group.ready.sort((a, b) => a - b);
    const { kind, entity } = group.sample;
    const later: Dependency[] = [];
    const unordered = batch.length;
    // The batch grows while it is read.
    for (const position of batch) {
      for (const dependency of graph[position] ?? []) {
        if (dependency.mayShare && kind !== 'update' && groupOf[dependency.second] === group) pass(dependency);
        else later.push(dependency);
      }
    }
    group.ready = [];
    group.steps++;
    later.forEach(pass);
    left -= batch.length;
    const ordered = batch.length > unordered;
    const members = batch.map((position) => operations[position] as Op);
    if (!ordered && (kind === 'update' || kind === 'delete')) {
      members.sort((a, b) => compareKeys((a as RowChange).before, (b as RowChange).before, entity.ids));
    }
    steps.push({ kind, entity, operations: members, ordered });
  }
  return left === 0 ? steps : undefined;
}

function locksInOrder(steps: readonly Step[]): boolean {
  const locking = steps.filter(({ kind }) => kind === 'update' || kind === 'delete');
  return locking.every(({ entity, ordered }, position) => {
    const previous = locking[position - 1];
    return !ordered && (!previous || byTable(previous.entity, entity) < 0);
  });
}

function cycleError(operations: readonly Operation[], cycle: readonly Dependency[]): Error {
  const name = (position: number): string => {
    const operation = operations[position] as Operation;
    if (operation.kind === 'deleteBy') return `deleteBy ${operation.entity.name}`;
    return `${operation.kind} ${rowName(operation.entity, operation.kind === 'insert' ? operation.after : operation.before)}`;
  };
  const waits = cycle.toReversed().map(({ first, second, columns, remedy }) => {
    const owner = (operations[remedy === 'defer' ? second : first] as Operation).entity.name;
    const through = columns.map(({ property }) => `${owner}.${property}`).join(', ');
    return `${name(second)} waits for ${name(first)}${through && ` (${through})`}`;
  });
  const path = waits.length > 8 ? [...waits.slice(0, 7), `and ${waits.length - 7} more`] : waits;
  return misuse(
    `These writes form a cycle, and none of its columns may be NULL: ${path.join('; ')}. ` +
      'Make one of the columns nullable, or flush in between.',
  );
}
