import type { Dependency } from './dependency-graph';

/** The dependencies that leave each operation. */
export type Graph = readonly (readonly Dependency[] | undefined)[];

export function graphOf(size: number, dependencies: readonly Dependency[]): Graph {
  const graph = new Array<Dependency[] | undefined>(size).fill(undefined);
  for (const dependency of dependencies) (graph[dependency.first] ??= []).push(dependency);
  return graph;
}

/** The dependencies that lie on a cycle. Tarjan's algorithm, on a stack of its own so that depth is no limit. */
export function onCycles(size: number, dependencies: readonly Dependency[]): Dependency[] {
  const graph = graphOf(size, dependencies);
  const seenAt = new Int32Array(size);
  const lowest = new Int32Array(size);
  const followed = new Int32Array(size);
  const component = new Int32Array(size);
  const open: number[] = [];
  let clock = 0;
  for (let root = 0; root < size; root++) {
    const path = seenAt[root] ? [] : [root];
    while (path.length > 0) {
      const node = path.at(-1) as number;
      if (!seenAt[node]) {
        seenAt[node] = lowest[node] = ++clock;
        open.push(node);
      }
      const next = graph[node]?.[followed[node] as number]?.second;
      if (next === undefined) {
        path.pop();
        if (lowest[node] === seenAt[node]) while (!component[node]) component[open.pop() as number] = node + 1;
      } else if (seenAt[next]) {
        if (!component[next]) lowest[node] = Math.min(lowest[node] as number, lowest[next] as number);
        (followed[node] as number)++;
      } else path.push(next);
    }
  }
  return dependencies.filter(({ first, second }) => component[first] === component[second]);
}

/** One whole cycle among dependencies that all lie on cycles. */
export function oneCycle(cyclic: readonly Dependency[]): Dependency[] {
  const leaving = new Map(cyclic.map((dependency) => [dependency.first, dependency]));
  const walked = new Set<Dependency>();
  let step = cyclic[0] as Dependency;
  for (; !walked.has(step); step = leaving.get(step.second) as Dependency) walked.add(step);
  const path = [...walked];
  return path.slice(path.indexOf(step));
}
