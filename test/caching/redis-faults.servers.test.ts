import {
  afterTest,
  canStartRedis,
  Cook,
  describeIf,
  Jars,
  openOn,
  PANTRY,
  postgres,
  startRedis,
  startRedisProxy,
  until,
} from '@rowbound/testing';
import { Redis } from 'ioredis';
import { redisCacheStore } from 'rowbound/redis';
import { startProcess } from './support/processes';

const LIMITS = { timeout: 150, lease: 400 };

describeIf(canStartRedis())('when Redis fails', () => {
  /** `join` opens one more member of the cache, with its own way to Redis. */
  async function setUp(limits = {}) {
    const server = await startRedis();
    const place = await openOn(postgres, PANTRY);
    async function join(connect = (url) => url, prepare = () => {}) {
      const proxy = await startRedisProxy(server.port);
      prepare(proxy);
      const warnings = [];
      const onWarning = ({ message }) => warnings.push(message);
      const cacheStore = redisCacheStore(connect(proxy.url), { ...LIMITS, ...limits, onWarning });
      const db = await place.open({ cacheStore, mappers: [Jars, Cook] });
      const read = () => db.getMapper(Jars).grams(1);
      const hits = () => db.cacheStats().Jars?.hits ?? 0;
      return {
        ...proxy,
        db,
        warnings,
        read,
        hits,
        write: (grams) => db.transaction(() => db.getMapper(Cook).fill(1, grams)),
        /** Reads until the cache answers. Each read on the way must be right. */
        async hit(grams) {
          const before = hits();
          await until(async () => (expect(await read()).toBe(grams), hits() > before));
        },
      };
    }
    return { ...place, server, join };
  }

  function usersClient(url) {
    const client = new Redis(url).on('error', () => {});
    afterTest(() => client.disconnect());
    return client;
  }

  describe.each([
    ['a URL', undefined],
    ["the user's client", usersClient],
  ])('with %s', (_, connect) => {
    test.each([
      ['is killed and returns empty', (server) => server.kill(), (server) => server.start()],
      [
        'is killed and returns from a snapshot',
        (server) => server.call('save').then(server.kill),
        (server) => server.start(),
      ],
      ['freezes and thaws', (server) => server.freeze(), (server) => server.thaw()],
    ])('and %s, reads and writes go on, and no old entry returns', async (_, fail, recover) => {
      const { server, join } = await setUp();
      const [reader, writer] = [await join(connect), await join(connect)];
      await reader.hit(100);
      await fail(server);
      expect(await reader.read()).toBe(100);
      await writer.write(5);
      expect([await reader.read(), await writer.read()]).toEqual([5, 5]);
      expect(writer.warnings.at(-1)).toMatch(/Reads go to the database/);
      await recover(server);
      await reader.hit(5);
      await writer.hit(5);
    });

    test.each(['cut', 'stall'])('and only the writer meets a %s, the reader never sees an old value', async (fault) => {
      const { join } = await setUp();
      const [reader, writer] = [await join(connect), await join(connect)];
      await reader.hit(100);
      writer[fault]();
      for (const grams of [5, 6, 7]) {
        await writer.write(grams);
        expect([await reader.read(), await reader.read()]).toEqual([grams, grams]);
      }
      writer.heal();
      await reader.hit(7);
    });
  });

  test.each([
    ['empty', () => {}],
    ['from a snapshot', (server) => server.call('save')],
  ])('and returns %s, a reader that is back first waits for the writer', async (_, save) => {
    const { server, join } = await setUp();
    const [writer, reader] = [await join(), await join()];
    await reader.hit(100);
    await save(server);
    writer.cut();
    await server.kill();
    await writer.write(5);
    const restart = Date.now();
    await server.start();
    await until(async () => (await server.call('zcount', '{rowbound}:leases', restart + 1, '+inf')) > 0);
    for (const grams of [6, 7]) {
      await reader.read();
      await writer.write(grams);
      expect(await reader.read()).toBe(grams);
    }
    writer.heal();
    await reader.hit(7);
  });

  test('a snapshot from before a write revives nothing for a process that starts later', async () => {
    const { server, join } = await setUp({ lease: 30_000, timeout: 5000 });
    const first = await join();
    await first.hit(100);
    await server.call('save');
    await first.write(5);
    await first.db.close();
    await server.kill();
    await server.start();
    await (await join()).hit(5);
  });

  test('a writer that is cut off and closes leaves no old entry for a process that starts later', async () => {
    const { join } = await setUp({ quarantine: 300 });
    const writer = await join();
    await writer.hit(100);
    writer.cut();
    await writer.write(5);
    await writer.db.close();
    await (await join()).hit(5);
  });

  test('a process that is killed before it can tell of a commit is made up for when its lease ends', async () => {
    const { server, join, url, query } = await setUp({ quarantine: 300 });
    const reader = await join();
    const peer = await startProcess(url, server.url, LIMITS);
    await reader.hit(100);
    await peer.kill();
    await query('update jar set grams = 5');
    await until(async () => (await reader.read()) === 5);
    await reader.hit(5);
    expect(await server.call('zcard', '{rowbound}:leases')).toBe(1);
  });

  test('a process opens without it, warns once, and outdates the entries when it gets through', async () => {
    const { server, join } = await setUp({ lease: 2000, timeout: 1000 });
    const reader = await join();
    await reader.hit(100);
    const late = await join(undefined, (proxy) => proxy.cut());
    await late.write(5);
    expect([await late.read(), late.warnings.length]).toEqual([5, 1]);
    late.heal();
    await until(async () => (await server.call('zcard', '{rowbound}:leases')) === 2);
    await reader.hit(5);
  });

  test('by being full, writes still outdate entries', async () => {
    const { server, join } = await setUp();
    const [reader, writer] = [await join(), await join()];
    await reader.hit(100);
    await server.call('config', 'set', 'maxmemory', '1');
    await writer.write(5);
    expect(await reader.read()).toBe(5);
    await server.call('config', 'set', 'maxmemory', '0');
    await reader.hit(5);
  });

  test('by losing all keys while connected, caching resumes', async () => {
    const { server, join } = await setUp();
    const [reader, writer] = [await join(), await join()];
    await reader.hit(100);
    await server.call('flushall');
    await writer.write(5);
    await reader.hit(5);
  });

  test('a wrong password is a warning that does not hold it', async () => {
    const { server, join } = await setUp();
    await server.call('config', 'set', 'requirepass', 'right');
    const member = await join((url) => url.replace('//', '//:mistaken@'));
    expect([await member.read(), member.warnings]).toEqual([100, [expect.stringContaining('WRONGPASS')]]);
    expect(member.warnings[0]).not.toContain('mistaken');
  });
});
