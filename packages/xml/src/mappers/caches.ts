import type { CacheDefinition } from '@rowbound/mapping';
import { problemAt } from '@rowbound/reflection';
import type { Element } from '../files/element';
import type { Report } from '../files/report';

const EVICTIONS = { LRU: 'lru', FIFO: 'fifo', SOFT: 'weak', WEAK: 'weak' } as const;

/** A mapper's `<cache>`, which as in MyBatis wins over its `<cache-ref>`. */
export function readCache(mapper: Element, namespace: string, warn: Report | undefined): CacheDefinition | undefined {
  const cache = mapper.child('cache');
  const shared = mapper.child('cache-ref');
  const ref = shared?.required('namespace');
  if (!cache) return shared && ref ? { namespace, place: shared.place, ref } : undefined;

  const type = cache.text('type');
  if (type !== undefined && !/^perpetual$|\.PerpetualCache$/i.test(type)) {
    const fix = 'Results go to the shared cache, which is in this process unless you give it another store.';
    warn?.(problemAt(cache.place, `The cache type "${type}" is ignored.`, fix));
  }
  cache.children();
  const eviction = cache.choice('eviction', Object.keys(EVICTIONS) as (keyof typeof EVICTIONS)[]);
  return {
    namespace,
    place: cache.place,
    eviction: eviction && EVICTIONS[eviction],
    size: cache.limit('size'),
    ttl: cache.limit('flushInterval'),
  };
}
