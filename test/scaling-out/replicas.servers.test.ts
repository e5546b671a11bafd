import { eventually, follow, LocalPostgres } from '@rowbound/testing';
import { CacheNamespace, Insert, mapped, Mapper, Rowbound, SelectOne } from 'rowbound';

@Mapper()
@CacheNamespace()
class Site {
  @SelectOne('select pg_is_in_recovery()', { type: 'boolean' })
  isStandby() {
    return mapped();
  }

  @SelectOne('select pg_is_in_recovery()', { type: 'boolean', replica: true })
  asks() {
    return mapped();
  }

  @Insert('insert into visit values (1)')
  visit() {
    return mapped();
  }

  @SelectOne('select count(*) from visit', { type: 'number' })
  visits() {
    return mapped();
  }
}

let primary, standby, db, site;

beforeAll(async () => {
  [primary, standby] = await Promise.all([LocalPostgres.start(), LocalPostgres.start()]);
  await follow(primary, standby);
  const replicas = [primary.url.replace(`:${primary.port}/`, `:${standby.port}/`)];
  db = await Rowbound.open({ connection: primary.url, replicas, mappers: [Site] });
  site = db.getMapper(Site);
  await db.knex.raw('create table visit (n integer)');
});

afterAll(async () => {
  await db?.close();
  await Promise.all([primary?.destroy(), standby?.destroy()]);
});

const fromReplica = { replica: true };

test('read-only transactions and reads that ask go to the replica, and all else to the primary', async () => {
  expect(await site.asks()).toBe(true);
  expect(await db.selectOne('isStandby', {}, fromReplica)).toBe(true);
  expect(await db.transaction(() => site.isStandby(), { readOnly: true })).toBe(true);
  const streamed = [];
  await db.selectList('asks', {}, { resultHandler: (value) => streamed.push(value) });
  expect(streamed).toEqual([true]);

  expect(await site.isStandby()).toBe(false);
  expect(await db.transaction(() => site.asks())).toBe(false);
  expect(await db.transaction(() => site.asks(), { readOnly: true, isolation: 'serializable' })).toBe(false);
});

test('a write reaches the replica, and what a lagging replica gave is not cached', async () => {
  await site.visit();
  await eventually(() => db.selectOne('visits', {}, fromReplica).catch(() => 0));
  await db.transaction(({ knex }) => knex.raw('select pg_wal_replay_pause()'), { readOnly: true });
  await site.visit();
  expect(await db.selectOne('visits', {}, fromReplica)).toBe(1);
  expect(await db.transaction(() => site.visits(), { readOnly: true })).toBe(1);
  expect(await site.visits()).toBe(2);
});

test('a replica that is down is skipped, and used again when it is back', async () => {
  await standby.stop('SIGQUIT');
  expect(await site.asks()).toBe(false);
  expect(await db.transaction(() => site.isStandby(), { readOnly: true })).toBe(false);
  await standby.resume();
  await eventually(() => site.asks());
});
