import { setTimeout as sleep } from 'node:timers/promises';
import {
  canStartRedis,
  describeIf,
  openOn,
  PATIENT,
  postgres,
  REDIS_URL,
  sharedRedis,
  startRedis,
  startRedisProxy,
} from '@rowbound/testing';
import { redisCacheStore } from 'rowbound/redis';
import { COUNTERS, Counters, interleave, jitter, randomOf, seeds } from './support/interleavings';

async function openAll(seed, urls, options) {
  const { open } = await openOn(postgres, COUNTERS);
  const dbs = [];
  for (const url of urls) {
    dbs.push(await open({ mappers: [Counters], plugins: [jitter(seed)], cacheStore: redisCacheStore(url, options) }));
  }
  return dbs;
}

const hitsOf = (dbs) => dbs.reduce((sum, db) => sum + db.cacheStats().Counters.hits, 0);

describeIf(REDIS_URL)('random interleavings on Redis', () => {
  test.each(seeds())('seed %i: no read is older than a commit that has returned, or uncommitted', async (seed) => {
    const dbs = await openAll(seed, Array(3).fill(REDIS_URL), { ...PATIENT, prefix: sharedRedis().prefix });
    expect(await interleave(dbs, seed)).toEqual([]);
    expect(hitsOf(dbs)).toBeGreaterThan(0);
  });
});

describeIf(canStartRedis())('random interleavings while members lose Redis', () => {
  test.each(seeds())('seed %i: no read is older than a commit that has returned, or uncommitted', async (seed) => {
    const { port } = await startRedis();
    const proxies = [await startRedisProxy(port), await startRedisProxy(port), await startRedisProxy(port)];
    const urls = proxies.map(({ url }) => url);
    const dbs = await openAll(seed, urls, { timeout: 100, lease: 120, onWarning: () => {} });
    const random = randomOf(seed);
    let running = true;
    const faults = interleave(dbs, seed).finally(() => (running = false));
    while (running) {
      await sleep(100 + random(200));
      const proxy = proxies[random(proxies.length)];
      proxy[random(2) ? 'cut' : 'stall']();
      await sleep(random(300));
      proxy.heal();
    }
    expect(await faults).toEqual([]);
  });
});
