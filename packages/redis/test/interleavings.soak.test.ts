import { setTimeout as sleep } from 'node:timers/promises';
import { redisCacheStore } from 'rowbound/redis';
import { openOn, postgres } from '../../core/test/support/databases';
import { COUNTERS, Counters, interleave, jitter, randomOf, seeds } from '../../core/test/support/interleavings';
import { describeIf } from '../../core/test/support/optional-suites';
import { canStartRedis, PATIENT, REDIS_URL, sharedRedis, startProxy, startRedis } from './support/servers';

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

describeIf(canStartRedis)('random interleavings while members lose Redis', () => {
  test.each(seeds())('seed %i: no read is older than a commit that has returned, or uncommitted', async (seed) => {
    const { port } = await startRedis();
    const proxies = [await startProxy(port), await startProxy(port), await startProxy(port)];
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
