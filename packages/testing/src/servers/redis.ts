import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '@rowbound/check/local-postgres';
import { afterTest } from '../clean-up';
import { until } from '../promises';
import { uniqueName } from './databases';

export const REDIS_URL = process.env.ROWBOUND_REDIS_URL;

/** Whether the fault tests can start servers of their own. */
export function canStartRedis() {
  if (!REDIS_URL) return false;
  if (spawnSync('redis-server', ['--version']).status === 0) return true;
  if (process.env.ROWBOUND_REQUIRE_ALL) throw new Error('The Redis fault tests need redis-server on the PATH.');
  console.log('Skipped: the Redis fault tests (redis-server is not on the PATH)');
  return false;
}

/** Few test files use ioredis, so it is loaded on demand. */
function connectTo(url) {
  const { Redis } = createRequire(__filename)('ioredis');
  return new Redis(url);
}

/** Limits that a busy machine does not reach. */
export const PATIENT = { timeout: 10_000, lease: 30_000 };

/** A prefix on the shared server, whose keys go when the test ends. */
export function sharedRedis() {
  const prefix = uniqueName();
  const client = connectTo(REDIS_URL);
  const keys = (pattern = '*') => client.keys(`*{${prefix}}:${pattern}`);
  afterTest(async () => {
    for (const key of await keys()) await client.del(key);
    client.disconnect();
  });
  return { prefix, client, keys };
}

/** A server of the test's own. It saves only when told to, and loads that snapshot when it starts again. */
export async function startRedis({ flags = [], configuration = '' } = {}) {
  const [port, dir] = [await freePort(), mkdtempSync(join(tmpdir(), 'rowbound-redis-'))];
  const url = `redis://127.0.0.1:${port}`;
  const file = join(dir, 'redis.conf');
  writeFileSync(file, configuration);
  let child;
  const server = {
    url,
    port,
    async start() {
      child = spawn(
        'redis-server',
        [file, ...flags, '--bind', '127.0.0.1', '--port', port, '--dir', dir, '--save', ''].map(String),
      );
      let output = '';
      child.stdout.on('data', (text) => (output += text));
      await until(() => /Ready to accept|Sentinel ID is/.test(output));
    },
    async kill() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    async call(...command) {
      const client = connectTo(url);
      return client.call(...command).finally(() => client.disconnect());
    },
  };
  afterTest(async () => {
    await server.kill();
    rmSync(dir, { recursive: true });
  });
  await server.start();
  return server;
}

/** One process's way to a server. `cut` drops and refuses connections; `stall` holds their bytes until `heal`. */
export async function startRedisProxy(port) {
  const sockets = new Set();
  let mode = 'open';
  const proxy = createServer((near) => {
    if (mode === 'cut') return near.destroy();
    const far = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.setNoDelay().on('data', (bytes) => to.write(bytes));
      from.on('error', () => {}).on('close', () => (sockets.delete(from), to.end()));
      if (mode === 'stall') from.pause();
    }
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const enter = (next, act) => () => {
    mode = next;
    sockets.forEach(act);
  };
  const cut = enter('cut', (socket) => socket.destroy());
  afterTest(() => (cut(), once(proxy.close(), 'close')));
  const [stall, heal] = [enter('stall', (socket) => socket.pause()), enter('open', (socket) => socket.resume())];
  return { url: `redis://127.0.0.1:${proxy.address().port}`, cut, stall, heal };
}
