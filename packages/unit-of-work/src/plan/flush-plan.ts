import type { QualifiedName } from '@rowbound/dialect';
import type { EntityColumn } from '@rowbound/mapping';
import { onCycles, oneCycle } from './cycles';
import { findDependencies, selfReferences } from './dependencies';
import type { Dependency } from './dependency-graph';
import type { Operation } from './operations';
import { Remedies } from './remedies';
import { compareTables, groupsOf, schedule, type Step } from './schedule';
import { type FlushKeys, keysOf } from './table-keys';

export interface FlushPlan<Op extends Operation = Operation> {
  /** The steps alone would not lock rows in table and key order, so all rows are locked before them. */
  readonly locksFirst: boolean;
  /** Deferrable constraints that hold only once all the steps have run. */
  readonly deferredChecks: readonly QualifiedName[];
  /** Columns that are set to NULL before the steps. */
  readonly released: ReadonlyMap<Op, readonly EntityColumn[]>;
  readonly steps: readonly Step<Op>[];
  /** Columns that the steps write as NULL, and that get their values after them. */
  readonly deferred: ReadonlyMap<Op, readonly EntityColumn[]>;
}

/** A group that needs more steps than this is a chain, which two statements and a NULL write faster. */
const MOST_STEPS = 8;
const NONE = new Map<never, never>();

/** The plan for one operation that waits for nothing, not even for itself. */
export function planOne<Op extends Operation>(only: Op): FlushPlan<Op> {
  const steps = [{ kind: only.kind, entity: only.entity, operations: [only], ordered: false }];
  return { locksFirst: false, deferredChecks: [], released: NONE, steps, deferred: NONE };
}

/**
 * Orders a flush: inserts parents first, updates, deletes children first, except where rows ask for another order.
 * `checksEachRow`: the database checks a foreign key at each row, and not at the end of the statement.
 */
export function planFlush<Op extends Operation>(
  operations: readonly Op[],
  keys: FlushKeys,
  checksEachRow = false,
): FlushPlan<Op> {
  const groups = groupsOf(operations, keys);
  const graph = findDependencies(operations, keys);
  const remedies = new Remedies(operations, keys);
  let { dependencies } = graph;
  const scheduleWithout = (needless: readonly Dependency[]): Step<Op>[] | undefined => {
    const removed = new Set(needless);
    if (removed.size > 0) dependencies = dependencies.filter((dependency) => !removed.has(dependency));
    return schedule(operations, groups, graph.size, dependencies);
  };
  const isInOneStatement = ({ first, second, reason }: Dependency): boolean => {
    const { kind, entity } = operations[first] ?? {};
    return !checksEachRow && reason.mayShare && kind !== 'update' && !!entity?.bulk && groups[first] === groups[second];
  };
  // Each way to do without a dependency is tried only on the cycles that the cheaper ones have left.
  const ways: ((dependency: Dependency) => boolean)[] = [
    ({ reason }) => reason.strength === 'possible',
    (dependency) => remedies.park(dependency, 'harmless'),
    (dependency) => remedies.deferCheck(dependency),
    (dependency) => remedies.park(dependency, 'last resort'),
    ({ reason }) => reason.strength === 'likely',
    isInOneStatement,
  ];

  if (checksEachRow) for (const loop of selfReferences(operations, keys)) remedies.park(loop, 'last resort');
  let steps = scheduleWithout([]);
  if (!steps) {
    let cyclic = onCycles(graph.size, dependencies);
    const needless: Dependency[] = [];
    for (const isNeedless of ways) {
      const kept: Dependency[] = [];
      for (const dependency of cyclic) (isNeedless(dependency) ? needless : kept).push(dependency);
      if (kept.length < cyclic.length) cyclic = onCycles(graph.size, kept);
    }
    if (cyclic.length > 0) throw remedies.refusal(oneCycle(cyclic));
    steps = scheduleWithout(needless) as Step<Op>[];
  }
  if (steps.length > MOST_STEPS) {
    const isLong = (node: number): boolean => (groups[node]?.steps ?? 0) > MOST_STEPS;
    const splits = ({ first, second, reason }: Dependency): boolean =>
      isLong(first) && isLong(second) && !(reason.mayShare && groups[first] === groups[second]);
    const needless = dependencies
      .filter(splits)
      .filter((dependency) => remedies.park(dependency, 'harmless') || remedies.deferCheck(dependency));
    steps = scheduleWithout(needless) as Step<Op>[];
  }
  const { released, deferred, deferredChecks } = remedies;
  const locksFirst = released.size > 0 || !locksInOrder(steps, keys);
  return { locksFirst, deferredChecks: [...deferredChecks], released, steps, deferred };
}

function locksInOrder(steps: readonly Step[], keys: FlushKeys): boolean {
  const locking = steps.filter(({ kind }) => kind === 'update' || kind === 'delete');
  return locking.every(({ entity, ordered }, position) => {
    const previous = locking[position - 1];
    if (ordered) return false;
    return !previous || compareTables(keysOf(keys, previous.entity).table, keysOf(keys, entity).table) < 0;
  });
}
