import { databases, openOn } from '@rowbound/testing';
import fc from 'fast-check';
import { UniqueViolationError } from 'rowbound';
import { actions, applyModel, Model } from './support/random-rows';
import { resolveTables, schemas, TableSet } from './support/random-schema';

const seed = Number(process.env.ROWBOUND_SEED ?? 1);
const numRuns = Number(process.env.ROWBOUND_RUNS ?? 20);

const rounds = fc.array(
  fc.record({ actions: fc.array(actions, { maxLength: 30, size: 'max' }), rollsBackFirst: fc.boolean() }),
  { minLength: 2, maxLength: 4 },
);

const CASELESS = "create collation caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)";
const UNDO = new Error('undo');

const idOf = ({ hasTenants }, { org, id }) => (hasTenants ? { org, id } : id);
const columnsOf = (object) => Object.fromEntries(Object.entries(object).filter(([name]) => !/^to\d/.test(name)));
const byLabel = (objects) => objects.map(columnsOf).sort((a, b) => a.label - b.label);

/** Required codes may be traded in a ring, which no order of statements can write. */
function isRefusal(error, tables) {
  if (/form a cycle/.test(error.message)) return true;
  // Under a predicate, an expression or a collation, only the database can tell that it is a ring.
  return (
    error instanceof UniqueViolationError && tables.some((table) => table.requiresCode && table.codeKey !== 'plain')
  );
}

/** Writes the model's changes to one copy of the tables. Gives the objects that are tracked afterwards, by class. */
async function write(db, work, model, set, rollsBackFirst) {
  const tracked = new Map();
  for (const Type of set.viewTypes.filter(Boolean)) tracked.set(Type, await db.repository(Type).find());
  if (rollsBackFirst) {
    const spoil = () => applyModel(model, set, work, db).then(() => work.flush().then(() => Promise.reject(UNDO)));
    for (const Type of set.types) await db.repository(Type).find();
    await db.transaction(spoil, { propagation: 'nested' }).catch((error) => error === UNDO || Promise.reject(error));
  }
  const objects = await applyModel(model, set, work, db);
  await work.flush();
  for (const table of set.tables) {
    const Type = set.types[table.at];
    const own = model.of(table).map(({ label }) => objects.get(label));
    for (const object of own) expect(await work.get(Type, idOf(table, object))).toBe(object);
    tracked.set(Type, own);
  }
  for (const { table, label } of model.removed) {
    const object = objects.get(label);
    expect(await work.get(set.types[table.at], idOf(table, object))).not.toBe(object);
  }
  for (const table of set.tables.filter(({ view }) => view === 'beside')) {
    const Type = set.viewTypes[table.at];
    const found = await Promise.all(tracked.get(Type).map((object) => work.get(Type, idOf(table, object))));
    tracked.set(Type, found.filter(Boolean));
  }
  return tracked;
}

describe.each(databases)('random schemas and changes on $name', (database) => {
  const runs = Math.ceil(numRuns / { PostgreSQL: 2, MySQL: 5, SQLite: 1 }[database.name]);

  test(
    'the tables equal a model, a batch equals its rows one by one, and each tracked object equals its row',
    async () => {
      const setUp = database.name === 'PostgreSQL' ? CASELESS : 'create table unused (id integer)';
      const { db, query } = await openOn(database, setUp);
      const tally = { schemas: 0, committed: 0, refused: 0 };
      const property = fc.asyncProperty(schemas, rounds, async (schema, plan) => {
        const tables = resolveTables(database, schema);
        const prefix = `t${tally.schemas++}`;
        const sets = [true, false].map((bulk) => new TableSet(database, tables, prefix + (bulk ? 'b' : 's'), bulk));
        for (const set of sets) await query(set.sql);
        let model = new Model();
        for (const { actions, rollsBackFirst } of plan) {
          const next = model.next();
          for (const action of actions) next.act(tables, action);
          let tracked = [];
          try {
            tracked = await db.unitOfWork(async (work) => {
              const all = [];
              for (const set of sets) all.push(...(await write(db, work, next, set, rollsBackFirst)));
              return all;
            });
            model = next;
            tally.committed++;
          } catch (error) {
            if (!isRefusal(error, tables)) throw error;
            tally.refused++;
          }
          for (const table of tables) {
            const [batched, single] = [await query(sets[0].select(table)), await query(sets[1].select(table))];
            expect(batched).toMatchObject(model.expected(table));
            expect(single).toEqual(batched);
          }
          for (const [Type, objects] of tracked) {
            const labels = objects.map(({ label }) => label);
            expect(byLabel(objects)).toEqual(byLabel(await db.repository(Type).find({ label: labels })));
          }
        }
      });
      await fc.assert(property, { seed, numRuns: runs, endOnFailure: true });
      expect(tally.refused).toBeLessThanOrEqual(2 + tally.committed / 20);
    },
    60_000 + runs * 5000,
  );
});
