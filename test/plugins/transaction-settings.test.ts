import { AsyncLocalStorage } from 'node:async_hooks';
import { afterTest, databases, failureOf, openOn, postgres, uniqueName } from '@rowbound/testing';
import { BindingError, CacheNamespace, Column, Entity, Id, Insert, mapped, Mapper, Select } from 'rowbound';
import { transactionSettings } from 'rowbound/plugins';

@Entity('plot')
class Plot {
  @Id() id;
  @Column() tenant;
}

@Mapper()
@CacheNamespace()
class Plots {
  @Select('select id from plot order by id', { type: 'number', useCache: false })
  ids() {
    return mapped();
  }

  @Select('select id from plot', { type: 'number' })
  cached() {
    return mapped();
  }

  @Insert('insert into plot values (#{id}, #{tenant})')
  add(plot) {
    return mapped(plot);
  }
}

const tenants = new AsyncLocalStorage();
const as = (tenant, body) => tenants.run(tenant, body);
const ofTenant = () => transactionSettings({ 'app.tenant': () => tenants.getStore() });
const [A, B] = [
  [1, 3, 5],
  [2, 4, 6],
];

/** A pool of one, so that each statement meets what the last one left. Its role is subject to the policy. */
async function open(options = {}) {
  const role = uniqueName();
  const {
    url,
    query,
    open: again,
  } = await openOn(
    postgres,
    `create table plot (id int primary key, tenant text);
     insert into plot select id, case id % 2 when 1 then 'a' else 'b' end from generate_series(1, 6) id;
     alter table plot enable row level security;
     create policy own on plot using (tenant = current_setting('app.tenant', true))`,
  );
  const [{ schema }] = await query('select current_schema as schema');
  await query(
    `create role ${role} login password 'test'; grant usage on schema ${schema} to ${role}; grant all on plot to ${role}`,
  );
  afterTest(() => query(`drop owned by ${role}; drop role ${role}`));
  const connection = {
    client: 'pg',
    connection: Object.assign(new URL(url), { username: role, password: 'test' }).href,
    pool: { min: 0, max: 1 },
  };
  const db = await again({ connection, mappers: [Plots], entities: [Plot], plugins: [ofTenant()], ...options });
  const sent = [];
  db.knex.on('query', ({ sql }) => sent.push(sql));
  const plots = db.getMapper(Plots);
  return { db, plots, query, sent, role, again, ids: (tenant) => as(tenant, () => plots.ids()) };
}

const undone = (db, body, options) =>
  failureOf(db.transaction(async (session) => Promise.reject((await body(session), 'undo')), options)).then((error) =>
    expect(error).toBe('undo'),
  );

test('settings that are not functions are refused', () => {
  expect(() => transactionSettings({ 'app.tenant': 'a' })).toThrow('a function for each name');
});

for (const database of databases.filter((each) => each !== postgres)) {
  test(`${database.name} is refused by name`, async () => {
    const { db } = await openOn(database, 'create table plot (id integer)', {
      mappers: [Plots],
      plugins: [ofTenant()],
    });
    expect((await failureOf(db.getMapper(Plots).ids())).message).toContain('needs PostgreSQL');
  });
}

test.each(['reuse', 'simple'])(
  'with the %s executor, each tenant sees its own rows, and no tenant none',
  async (executor) => {
    const { ids } = await open({ executor });
    const callers = Array(8).fill(['a', 'b', undefined]).flat();
    expect(await Promise.all(callers.map(ids))).toEqual(Array(8).fill([A, B, []]).flat());
  },
);

test("nothing is left for the pool's next user, after a commit or a failure", async () => {
  const { db, plots, ids } = await open();
  await ids('a');
  expect(await db.knex('plot')).toEqual([]);
  const error = await failureOf(as('a', () => plots.add({ id: 7, tenant: 'b' })));
  expect([error.databaseCode, await db.knex('plot')]).toEqual(['42501', []]);
});

test('a value is bound, and an object is refused', async () => {
  const { ids } = await open();
  expect(await ids("a', true); --")).toEqual([]);
  expect(await failureOf(ids({ id: 'a' }))).toBeInstanceOf(BindingError);
});

test('a transaction sets them once, and again when the tenant changes', async () => {
  const { db, ids, sent } = await open({ localCacheScope: 'session' });
  await db.transaction(async () => {
    expect([await ids('a'), await ids('b'), await ids(undefined), await ids('a')]).toEqual([A, B, [], A]);
  });
  sent.length = 0;
  await as('a', () => db.transaction(async () => [await db.selectList('ids'), await db.selectList('cached')]));
  expect(sent.filter((sql) => sql.includes('set_config'))).toHaveLength(1);
});

test('tenants side by side in one transaction stay apart', async () => {
  const { db, ids } = await open();
  expect(await db.transaction(() => Promise.all(['a', 'b', 'a', 'b'].map(ids)))).toEqual([A, B, A, B]);
});

test('a rollback to a savepoint, ours or knex’s, brings no earlier tenant back', async () => {
  const { db, ids } = await open();
  await db.transaction(async ({ knex }) => {
    await ids('a');
    await undone(db, () => ids('b'), { propagation: 'nested' });
    expect(await ids('b')).toEqual(B);
    const savepoint = await knex.transaction();
    await ids('a');
    await savepoint.rollback();
    expect(await ids('a')).toEqual(A);
    await db.transaction(() => ids('b'), { propagation: 'nested' });
    expect(await ids('a')).toEqual(A);
  });
});

test("they hold in a caller's knex transaction, across its savepoints", async () => {
  const { db } = await open();
  await db.knex.transaction(async (transaction) => {
    const session = db.openSession({ transaction });
    const ids = (tenant) => as(tenant, () => session.selectList('ids'));
    expect(await ids('a')).toEqual(A);
    await failureOf(transaction.transaction(async () => Promise.reject(await ids('b'))));
    expect(await ids('b')).toEqual(B);
  });
});

test('a page counts only its own rows', async () => {
  const { db } = await open();
  expect(await as('b', () => db.selectPage('ids', undefined, { offset: 1, limit: 1 }))).toMatchObject({
    data: [4],
    total: 3,
  });
});

test('a cursor keeps its tenant, although another runs between its batches', async () => {
  const { db, ids } = await open();
  async function stream(between) {
    const seen = [];
    for await (const id of db.selectCursor('cached', undefined, { fetchSize: 1 })) {
      seen.push(id);
      await between?.();
    }
    return seen;
  }
  expect(await as('a', stream)).toEqual(A);
  expect(await as('a', () => db.transaction(() => stream(() => ids('b'))))).toEqual(A);
});

test('a write that waits in a batch keeps the tenant that made it', async () => {
  const { db, plots, ids } = await open({ executor: 'batch' });
  await db.transaction(async () => {
    await as('a', () => plots.add({ id: 7, tenant: 'a' }));
    await as('b', () => plots.add({ id: 8, tenant: 'b' }));
  });
  expect([await ids('a'), await ids('b')]).toEqual([
    [...A, 7],
    [...B, 8],
  ]);
});

test("a flush writes the tenant's rows, and no other's", async () => {
  const { db, ids } = await open();
  const insert = (id, tenant) =>
    as('a', () => db.unitOfWork((work) => work.insert(Object.assign(new Plot(), { id, tenant }))));
  await insert(7, 'a');
  expect((await failureOf(insert(8, 'b'))).databaseCode).toBe('42501');
  expect(await as('a', () => db.unitOfWork((work) => work.get(Plot, 2)))).toBeNull();
  expect([await ids('a'), await ids('b')]).toEqual([[...A, 7], B]);
});

test('the shared cache keeps each tenant apart', async () => {
  const { db, plots } = await open();
  const read = (tenant) => as(tenant, () => plots.cached());
  expect(await Promise.all([read('a'), db.transaction(() => read('b')), read(undefined)])).toEqual([A, B, []]);
  expect([await read('b'), await read('a'), await read(undefined)]).toEqual([B, A, []]);
  expect(db.cacheStats().Plots).toEqual({ hits: 3, misses: 3 });
});

test('`role` puts a privileged connection under the policy, and fails where there is none', async () => {
  const { again, role } = await open();
  const settings = { role: () => tenants.getStore() && role, 'app.tenant': async () => tenants.getStore() };
  const db = await again({ mappers: [Plots], plugins: [transactionSettings(settings)] });
  expect(await as('b', () => db.selectList('ids'))).toEqual(B);
  expect((await failureOf(db.selectList('ids'))).name).toBe('DatabaseError');
});
