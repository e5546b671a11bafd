import { once } from 'node:events';
import { afterTest, canStartRedis, describeIf, failureOf, startRedis, startRedisProxy } from '@rowbound/testing';
import { Redis } from 'ioredis';

// What the Redis store assumes of ioredis and of the server.
describeIf(canStartRedis())('ioredis', () => {
  async function connect(options) {
    const server = await startRedis();
    const proxy = await startRedisProxy(server.port);
    const client = new Redis(proxy.url, options).on('error', () => {});
    afterTest(() => client.disconnect());
    await once(client, 'ready');
    const script = (lua, keys = [], ...args) => {
      client.defineCommand('ours', { lua });
      return client.ours(keys.length, [...keys, ...args]);
    };
    const event = (name) => new Promise((resolve) => client.once(name, resolve));
    return { server, proxy, client, script, event };
  }

  test('a defined command takes its keys in an array, and prefixes only those', async () => {
    const { script } = await connect({ keyPrefix: 'app:' });
    expect(await script('return { KEYS[1], ARGV[1] }', ['key'], 'value')).toEqual(['app:key', 'value']);
  });

  test.each([2, 3])(
    "with protocol %i, a script's missing values are null and its integers numbers",
    async (protocol) => {
      const { script } = await connect({ protocol });
      const reply = await script("return { redis.call('hmget', 'h', 'a', 'b'), 1700000000000 }");
      expect(reply).toEqual([[null, null], 1_700_000_000_000]);
    },
  );

  test('a defined command is loaded again when the server has forgotten it', async () => {
    const { server, client, script } = await connect();
    await script('return 1');
    await server.call('script', 'flush');
    expect(await client.ours(0, [])).toBe(1);
  });

  test('an unanswered command is sent again after `close` and a new connection', async () => {
    const { proxy, client, event } = await connect();
    proxy.stall();
    const [answer, closed] = [client.incr('n'), event('close')];
    proxy.cut();
    await closed;
    expect(client.status).not.toBe('ready');
    proxy.heal();
    expect(await answer).toBe(1);
  });

  test('socketTimeout drops a connection that does not answer', async () => {
    const { proxy, client, event } = await connect({ socketTimeout: 500, maxRetriesPerRequest: 0 });
    proxy.stall();
    const [error] = await Promise.all([failureOf(client.ping()), event('close')]);
    expect(error.name).not.toBe('ReplyError');
  });

  test('a full server refuses a script at its first write, as a ReplyError, and not at a later one', async () => {
    const { server, script } = await connect();
    await server.call('set', 'old', '1');
    await server.call('config', 'set', 'maxmemory', '1');
    expect((await failureOf(script("return redis.call('set', 'a', 1)"))).name).toBe('ReplyError');
    expect(await script("redis.call('del', 'old') return redis.call('set', 'a', 1)")).toBe('OK');
  });

  test('a script can read run_id, which a restart from a snapshot changes', async () => {
    const { server } = await connect();
    const runId = () => server.call('eval', "return string.match(redis.call('info', 'server'), 'run_id:(%x+)')", 0);
    const before = await runId();
    await server.call('save');
    await server.kill();
    await server.start();
    expect([before.length, (await runId()) === before]).toEqual([40, false]);
  });
});
