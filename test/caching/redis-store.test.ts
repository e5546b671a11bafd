import {
  afterTest,
  Cook,
  databases,
  describeIf,
  failureOf,
  Jars,
  openOn,
  PANTRY,
  PATIENT,
  postgres,
  reader,
  readGate,
  REDIS_URL,
  sharedRedis,
} from '@rowbound/testing';
import { Redis } from 'ioredis';
import { ConfigurationError } from 'rowbound';
import { redisCacheStore } from 'rowbound/redis';
import { startProcess } from './support/processes';

const GRAMS = 'select grams from jar where id = #{id}';

test.each([
  [undefined, {}, 'There is no Redis URL'],
  ['http://:secret@localhost', {}, 'neither a Redis URL nor an ioredis client'],
  ['redis://localhost', { leese: 1 }, '"leese" is no option'],
  ['redis://localhost', { timeout: 0 }, '`timeout` must be a whole number'],
  ['redis://localhost', { prefix: '' }, '`prefix` must be a string'],
])('%s with %j is refused', (redis, options, message) => {
  expect(() => redisCacheStore(redis, options)).toThrow(ConfigurationError);
  expect(() => redisCacheStore(redis, options)).toThrow(message);
  expect(() => redisCacheStore(redis, options)).not.toThrow('secret');
});

test('a missing ioredis gives the install command', async () => {
  jest.doMock('ioredis', () => {
    throw Object.assign(new Error('Cannot find module'), { code: 'MODULE_NOT_FOUND' });
  });
  afterTest(() => jest.dontMock('ioredis'));
  const error = await failureOf(openOn(postgres, '', { cacheStore: redisCacheStore('redis://127.0.0.1') }));
  expect(error.message).toContain('npm install ioredis');
});

describeIf(REDIS_URL)('the Redis store', () => {
  async function open({ database = postgres, store = {}, mappers = [], redis = REDIS_URL, ...options } = {}) {
    const shared = sharedRedis();
    const settings = { ...PATIENT, prefix: shared.prefix, ...store };
    const cacheStore = redisCacheStore(redis, settings);
    const place = await openOn(database, PANTRY, { mappers: [Jars, Cook, ...mappers], cacheStore, ...options });
    const another = (more) => place.open({ cacheStore: redisCacheStore(redis, settings), ...more });
    return { ...place, ...shared, settings, another, jars: place.db.getMapper(Jars) };
  }

  test.each(databases)(
    'on $name, one fills the cache for another, whose write outdates that table',
    async (database) => {
      const { db, jars, another } = await open({ database });
      const other = await another();
      const rows = await other.getMapper(Jars).shelved();
      await other.transaction(() => other.getMapper(Jars).note());
      expect([await jars.shelved(), await jars.note()]).toEqual([rows, 'old']);
      await other.getMapper(Cook).relabel('low');
      expect([(await jars.shelved())[0].label, await jars.note()]).toEqual(['low', 'old']);
      expect(db.cacheStats().Jars).toEqual({ hits: 3, misses: 1 });
    },
  );

  test('after a commit returns in one process, another never reads the old value', async () => {
    const { url, settings, db, jars } = await open();
    await jars.grams(1);
    const peer = await startProcess(url, REDIS_URL, settings);
    expect(await peer.ask('read')).toEqual({ grams: 100, hits: 1, misses: 0 });
    for (let grams = 1; grams < 100; grams += 2) {
      await Promise.all([db.transaction(() => db.getMapper(Cook).fill(1, grams)), peer.ask('read')]);
      expect(await peer.ask('read')).toMatchObject({ grams });
      expect(await jars.grams(1)).toBe(grams);
      await Promise.all([peer.ask('write', grams + 1), jars.grams(1)]);
      expect(await jars.grams(1)).toBe(grams + 1);
    }
    const { hits } = db.cacheStats().Jars;
    expect(await peer.close()).toEqual([0, null]);
    await jars.grams(1);
    expect(db.cacheStats().Jars.hits).toBe(hits + 1);
  });

  test('a process that caches nothing still outdates the others', async () => {
    const { jars, another } = await open();
    await jars.grams(1);
    await (await another({ mappers: [Cook] })).getMapper(Cook).fill(1, 5);
    expect(await jars.grams(1)).toBe(5);
  });

  test("a read from before another's commit does not refill the cache", async () => {
    const gate = readGate();
    const { jars, another } = await open({ plugins: [gate] });
    const other = await another();
    const held = gate.holdNext();
    const early = jars.grams(1);
    const { release } = await held;
    await other.getMapper(Cook).fill(1, 5);
    release();
    expect([await early, await jars.grams(1), await other.getMapper(Jars).grams(1)]).toEqual([100, 5, 5]);
  });

  test.each([
    ['of a later version', (client, key, text) => client.set(key, `2${text.slice(1)}`)],
    ['with a changed value', (client, key, text) => client.set(key, text.replace(/100"?\]\]/, '999]]'))],
    ['that is no string', (client, key) => client.multi().del(key).lpush(key, 'a').exec()],
  ])('an entry %s is a miss, and is replaced', async (_, damage) => {
    const { db, jars, client, keys } = await open();
    await jars.grams(1);
    const [key] = await keys('entry:*');
    await damage(client, key, await client.get(key));
    expect([await jars.grams(1), await jars.grams(1)]).toEqual([100, 100]);
    expect(db.cacheStats().Jars).toEqual({ hits: 1, misses: 2 });
  });

  test('eviction of the clocks revives no outdated entry', async () => {
    const { db, jars, client, prefix } = await open();
    await jars.grams(1);
    await db.getMapper(Cook).fill(1, 5);
    await client.del(`{${prefix}}:state`);
    expect(await jars.grams(1)).toBe(5);
    await db.getMapper(Cook).write('new');
    expect([await jars.grams(1), await jars.grams(1), db.cacheStats().Jars.hits]).toEqual([5, 5, 1]);
  });

  test.each([
    ['lru', 2],
    ['fifo', 1],
  ])('a %s region keeps to its size, and its keys expire', async (eviction, hits) => {
    const { db, client, keys } = await open({ mappers: [reader(GRAMS, {}, { eviction, size: 2, ttl: 50_000 })] });
    for (const id of [1, 2, 1, 3, 1]) await db.selectOne('Reader.read', id);
    expect([db.cacheStats().Reader.hits, (await keys('entry:*')).length]).toEqual([hits, 2]);
    for (const key of await keys('[er]*')) {
      expect(await client.pttl(key)).toBeGreaterThan(0);
      expect(await client.pttl(key)).toBeLessThanOrEqual(50_000);
    }
  });

  test('the clocks of ever new tables do not pile up', async () => {
    const { db, client, prefix } = await open();
    for (let round = 0; round < 12; round++) {
      await db.invalidateCache(Array.from({ length: 1000 }, (_, at) => `t_${round}_${at}`));
    }
    expect(await client.hlen(`{${prefix}}:state`)).toBeLessThan(2000);
  });

  test('a result over maxEntryBytes is not kept', async () => {
    const { jars, keys } = await open({ store: { maxEntryBytes: 50 } });
    expect([(await jars.shelved()).length, await keys('entry:*')]).toEqual([3, []]);
  });

  test("the user's client keeps its prefix, and stays open", async () => {
    const redis = new Redis(REDIS_URL, { keyPrefix: 'app:', lazyConnect: true });
    afterTest(() => redis.disconnect());
    const { db, keys } = await open({ redis, mappers: [reader(GRAMS, {}, { size: 1 })] });
    for (const id of [1, 2, 2]) await db.selectOne('Reader.read', id);
    await db.close();
    expect([db.cacheStats().Reader.hits, await redis.ping()]).toEqual([1, 'PONG']);
    expect(await keys('entry:*')).toEqual([expect.stringMatching(/^app:/)]);
  });

  test('a store of two databases serves until the second closes', async () => {
    const { db, open: again } = await open();
    const second = await again();
    await db.close();
    await second.getMapper(Jars).note();
    await second.getMapper(Jars).note();
    expect(second.cacheStats().Jars.hits).toBe(1);
  });
});
