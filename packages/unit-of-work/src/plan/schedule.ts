import type { EntityModel } from '@rowbound/mapping';
import { compareKeys } from '../values/keys';
import { graphOf } from './cycles';
import type { Dependency } from './dependency-graph';
import type { Operation, RowChange } from './operations';
import { type FlushKeys, keysOf } from './table-keys';

/** Operations of one kind, entity and shape, which may go in one statement. */
export interface Step<Op extends Operation = Operation> {
  readonly kind: Operation['kind'];
  readonly entity: EntityModel;
  readonly operations: readonly Op[];
  /** They depend on each other, in this order. Otherwise updates and deletes are in the order of their keys. */
  readonly ordered: boolean;
}

/** The operations that could share a statement, and those of them that wait for nothing. */
export interface Group {
  readonly sample: Operation;
  readonly rank: number;
  ready: number[];
  /** How many steps the last schedule gave it. */
  steps: number;
}

/** The order in which every process locks tables. */
export function compareTables(left: string, right: string): number {
  if (left === right) return 0;
  return left < right ? -1 : 1;
}

/** The group of each operation. Their ranks say: inserts parents first, then updates, then deletes children first. */
export function groupsOf(operations: readonly Operation[], keys: FlushKeys): Group[] {
  const tables = [...new Set(Array.from(keys.values(), ({ table }) => table))].sort(compareTables);
  const parentsFirst = tableOrder(tables, keys);
  const size = tables.length;
  const rankOf = ({ kind, entity, order }: Operation): number => {
    const { table, foreignKeys } = keysOf(keys, entity);
    const depth = parentsFirst.indexOf(table);
    if (kind === 'insert') return depth;
    if (kind === 'update') return size + tables.indexOf(table);
    const place = 2 * size + (size - depth) * 3;
    if (kind === 'delete') return place;
    // After its table's own deletes, which would not find their rows; but in a tree it may clear the way for them.
    const isTree = foreignKeys.some(({ target }) => target === table);
    const follows = operations.some(
      (other) => other.kind === 'delete' && other.entity === entity && other.order < order,
    );
    return isTree && !follows ? place - 1 : place + 1;
  };
  const known = new Map(Array.from(keys.keys(), (entity) => [entity, new Map<string, Group>()]));
  return operations.map((operation) => {
    const groups = known.get(operation.entity) as Map<string, Group>;
    const name = operation.kind === 'insert' ? operation.shape : operation.kind;
    let group = groups.get(name);
    if (!group) groups.set(name, (group = { sample: operation, rank: rankOf(operation), ready: [], steps: 0 }));
    return group;
  });
}

/** Parents first, as far as cycles allow, also where a cascade leads through tables that the flush does not write. */
function tableOrder(tables: readonly string[], keys: FlushKeys): string[] {
  const parents = new Map(tables.map((table) => [table, [] as string[]]));
  for (const { table, foreignKeys, cascadesTo } of keys.values()) {
    parents.get(table)?.push(...foreignKeys.map(({ target }) => target));
    for (const reached of cascadesTo) parents.get(reached)?.push(table);
  }
  const order: string[] = [];
  const visit = (table: string): void => {
    const above = parents.get(table);
    if (!above) return;
    parents.delete(table);
    above.forEach(visit);
    order.push(table);
  };
  tables.forEach(visit);
  return order;
}

/** Again and again, takes all that is ready in the first group that has any. Undefined if a cycle is in the way. */
export function schedule<Op extends Operation>(
  operations: readonly Op[],
  groupOf: readonly Group[],
  nodes: number,
  dependencies: readonly Dependency[],
): Step<Op>[] | undefined {
  const graph = graphOf(nodes, dependencies);
  const waits = new Int32Array(nodes);
  for (const { second } of dependencies) (waits[second] as number)++;
  const groups = [...new Set(groupOf)].sort((left, right) => left.rank - right.rank);
  for (const group of groups) group.steps = 0;
  // A gate has no group, and opens as soon as it waits for nothing.
  const open = (node: number): unknown => (groupOf[node] ? groupOf[node].ready.push(node) : graph[node]?.forEach(pass));
  const pass = ({ second }: Dependency): unknown => --(waits[second] as number) === 0 && open(second);
  waits.slice().forEach((count, node) => count === 0 && open(node));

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
        if (dependency.reason.mayShare && kind !== 'update' && groupOf[dependency.second] === group) pass(dependency);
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
