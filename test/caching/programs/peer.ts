import { Cook, Jars } from '@rowbound/testing';
import { Rowbound } from 'rowbound';
import { redisCacheStore } from 'rowbound/redis';

async function main() {
  const { connection, redis, options } = JSON.parse(process.argv[2]);
  const cacheStore = redisCacheStore(redis, { ...options, onWarning: () => {} });
  const db = await Rowbound.open({ connection, cacheStore, mappers: [Jars, Cook] });
  const requests = {
    read: async () => ({ grams: await db.getMapper(Jars).grams(1), ...db.cacheStats().Jars }),
    write: (grams) => db.transaction(() => db.getMapper(Cook).fill(1, grams)),
  };
  process.on('message', async ([name, value]) => {
    if (name !== 'close') return process.send(await requests[name](value));
    await db.close();
    process.disconnect();
  });
  process.send('open');
}

void main();
