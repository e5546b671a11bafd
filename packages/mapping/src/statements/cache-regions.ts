import { didYouMean, type Problem, problemAt, SuggestionBudget } from '@rowbound/reflection';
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
  const firsts = new Map(own.toReversed().map((definition) => [definition.namespace, definition]));
  for (const definition of own) {
    const { namespace, eviction, size, ttl, place } = definition;
    const first = firsts.get(namespace) as CacheDefinition;
    if (first !== definition) report(duplicate(`cache of "${namespace}"`, place, first.place));
    if (!isPositive(size) || !isPositive(ttl) || !['lru', 'fifo', 'weak', undefined].includes(eviction)) {
      const fix = "`size` and `ttl` are whole numbers above 0, and `eviction` is 'lru', 'fifo' or 'weak'.";
      report(problemAt(place, 'The cache has an option that is out of range.', fix));
    }
    regions.set(namespace, { name: namespace, eviction, size, ttl });
  }
  const refs = new Map(definitions.toReversed().map(({ namespace, ref }) => [namespace, ref]));
  const suggestions = new SuggestionBudget();
  for (const { namespace, ref, place } of definitions) {
    if (ref === undefined || regions.has(namespace)) continue;
    let target: string | undefined = ref;
    const trail = [namespace];
    // Each reference is followed once, which also ends a circle.
    while (target !== undefined && !regions.has(target)) {
      const from: string = target;
      trail.push(from);
      target = refs.get(from);
      refs.delete(from);
    }
    const region = target === undefined ? undefined : regions.get(target);
    if (region) for (const each of trail) regions.set(each, region);
    else {
      const fix = didYouMean(ref, suggestions.take() ? regions.keys() : []) ?? 'Give that mapper a cache, or load it.';
      report(problemAt(place, `"${ref}" has no cache to share.`, fix));
    }
  }
  return regions;
}
