import { didYouMean, type Problem, problemAt } from '@rowbound/reflection';
import { duplicate } from '../results/result-maps';
import type { CacheDefinition } from './definitions';
import type { CacheRegion } from './statement';

const isPositive = (value: unknown): boolean => value === undefined || (Number.isInteger(value) && Number(value) > 0);

/** Each caching namespace's region, with references followed. */
export function cacheRegions(
  definitions: readonly CacheDefinition[],
  report: (problem: Problem) => void,
): Map<string, CacheRegion> {
  const regions = new Map<string, CacheRegion>();
  const own = definitions.filter(({ ref }) => ref === undefined);
  for (const definition of own) {
    const { namespace, eviction, size, ttl, place } = definition;
    const first = own.find((other) => other.namespace === namespace) as CacheDefinition;
    if (first !== definition) report(duplicate(`cache of "${namespace}"`, place, first.place));
    if (!isPositive(size) || !isPositive(ttl) || !['lru', 'fifo', 'weak', undefined].includes(eviction)) {
      const fix = "`size` and `ttl` are whole numbers above 0, and `eviction` is 'lru', 'fifo' or 'weak'.";
      report(problemAt(place, 'The cache has an option that is out of range.', fix));
    }
    regions.set(namespace, { name: namespace, eviction, size, ttl });
  }
  for (const { namespace, ref, place } of definitions) {
    if (ref === undefined || regions.has(namespace)) continue;
    let target: string | undefined = ref;
    for (let hops = definitions.length; hops > 0 && target !== undefined && !regions.has(target); hops--) {
      target = definitions.find((other) => other.namespace === target)?.ref;
    }
    const region = target === undefined ? undefined : regions.get(target);
    const fix = didYouMean(ref, regions.keys()) ?? 'Give that mapper a cache, or load it.';
    if (region) regions.set(namespace, region);
    else report(problemAt(place, `"${ref}" has no cache to share.`, fix));
  }
  return regions;
}
