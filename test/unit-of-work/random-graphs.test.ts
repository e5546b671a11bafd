import { databases, openOn } from '@rowbound/testing';
import fc from 'fast-check';
import { Column, Entity, Id, Revision } from 'rowbound';

const seed = Number(process.env.ROWBOUND_SEED ?? 1);
const numRuns = Number(process.env.ROWBOUND_RUNS ?? 30);

const pick = fc.nat(1000);
const schemas = fc.array(
  fc.record({
    ids: fc.constantFrom('identity', 'given'),
    code: fc.constantFrom('nullable', 'required'),
    revision: fc.boolean(),
    references: fc.array(fc.record({ target: pick, required: fc.boolean() }), { maxLength: 3 }),
  }),
  { minLength: 1, maxLength: 4 },
);
const actions = fc.record({
  kind: fc.constantFrom('insert', 'insert', 'insert', 'relink', 'relink', 'recode', 'edit', 'delete', 'replace'),
  row: pick,
  picks: fc.array(pick, { minLength: 5, maxLength: 5 }),
});
const rounds = fc.array(
  fc.record({ actions: fc.array(actions, { maxLength: 30, size: 'max' }), rollsBackFirst: fc.boolean() }),
  { minLength: 2, maxLength: 4 },
);

/** Required references lead to earlier tables only, so that rows can exist; nullable ones lead anywhere. */
function buildTables(schema, prefix) {
  const tables = schema.map((table, at) => ({ ...table, name: `${prefix}_${at}`, Type: class {} }));
  tables.forEach((table, at) => {
    const { prototype } = table.Type;
    table.references = table.references.map(({ target, required }) =>
      required && at > 0 ? { target: tables[target % at], required } : { target: tables[target % tables.length] },
    );
    Id(table.ids === 'identity' ? { generate: 'identity' } : {})(prototype, 'id');
    Column({ unique: true })(prototype, 'code');
    Column()(prototype, 'amount');
    if (table.revision) Revision()(prototype, 'revision');
    table.references.forEach(({ target }, n) =>
      Column({ references: () => target.Type, via: `to${n}` })(prototype, `ref${n}`),
    );
    Entity(table.name, { name: table.name })(table.Type);
  });
  return tables;
}

function definitions({ name: database, types }, tables) {
  const keysOf = ({ references }) =>
    references.map(({ target }, n) => `foreign key (ref${n}) references ${target.name} (id)`);
  const creates = tables.map((table) => {
    const columns = [
      `id ${table.ids === 'identity' ? types.identity : 'integer'} primary key`,
      `code integer ${table.code === 'required' ? 'not null' : ''} unique, amount integer not null default 7, revision integer`,
      ...table.references.map(({ required }, n) => `ref${n} integer ${required ? 'not null' : ''}`),
      ...(database === 'SQLite' ? keysOf(table) : []),
    ];
    return `create table ${table.name} (${columns})`;
  });
  const keys = tables.flatMap((table) => keysOf(table).map((key) => `alter table ${table.name} add ${key}`));
  return [...creates, ...(database === 'SQLite' ? [] : keys)].join(';');
}

/** The rows that should exist. Each action keeps them valid, and is done to their tracked objects too. */
class Model {
  rows = [];
  nextId = 1;

  constructor(tables) {
    this.tables = tables;
  }

  of = (table) => this.rows.filter((row) => row.table === table);
  /** What a row's update would write, with rows in place of the keys that are not yet known. */
  stateOf = ({ code, amount, to }) => [code, amount, ...to];

  async load(work) {
    this.work = work;
    for (const row of this.rows)
      Object.assign(row, { object: await work.get(row.table.Type, row.id), was: this.stateOf(row) });
  }

  act({ kind, row: choice, picks }) {
    const row = this.rows[choice % this.rows.length];
    if (kind === 'insert' || !row) return this.insert(this.tables[choice % this.tables.length], picks);
    if (kind === 'edit') row.amount = row.object.amount = picks[0];
    else if (kind === 'recode') row.code = row.object.code = this.freeCode(row.table, picks[0]);
    else if (kind === 'relink') row.table.references.forEach((_, n) => this.link(row, n, picks[n]));
    else {
      this.delete(row);
      if (kind === 'replace') this.insert(row.table, picks, row);
    }
  }

  insert(table, picks, replaced) {
    if (table.references.some(({ required, target }) => required && this.of(target).length === 0)) return;
    const code = replaced ? replaced.code : this.freeCode(table, picks[3]);
    const id = table.ids === 'given' ? (replaced?.id ?? this.nextId++) : undefined;
    const amount = picks[4] % 2 ? picks[4] : undefined;
    const row = {
      table,
      id,
      code,
      amount: amount ?? 7,
      to: [],
      object: Object.assign(new table.Type(), { id, code, amount }),
    };
    this.rows.push(row);
    table.references.forEach((_, n) => this.link(row, n, picks[n]));
    this.work.insert(row.object);
  }

  link(row, n, choice) {
    const { target, required } = row.table.references[n];
    const candidates = [...this.of(target), ...(required ? [] : [null])];
    row.to[n] = candidates[choice % candidates.length];
    row.object[`to${n}`] = row.to[n]?.object ?? null;
  }

  delete(row) {
    this.rows = this.rows.filter((other) => other !== row);
    this.work.delete(row.object);
    for (const other of [...this.rows]) {
      other.table.references.forEach(({ required }, n) => {
        if (other.to[n] !== row || !this.rows.includes(other)) return;
        if (required) this.delete(other);
        else other.to[n] = other.object[`to${n}`] = null;
      });
    }
  }

  freeCode(table, choice) {
    if (table.code === 'nullable' && choice % 5 === 0) return null;
    let code = choice % 4;
    while (this.of(table).some((row) => row.code === code)) code++;
    return code;
  }

  /** Notes the keys that the flush made, and the revisions that it should have. */
  committed() {
    for (const row of this.rows) {
      row.id = row.object.id;
      const state = this.stateOf(row);
      if (!row.was) row.revision = 1;
      else if (state.some((value, at) => value !== row.was[at])) row.revision++;
    }
  }

  expected(table) {
    const rows = this.of(table).map(({ id, code, amount, revision, to }) => ({
      ...{ id, code, amount, revision: table.revision ? revision : null },
      ...Object.fromEntries(to.map((target, n) => [`ref${n}`, target?.id ?? null])),
    }));
    return rows.sort((a, b) => a.id - b.id);
  }

  copy() {
    const copies = new Map(this.rows.map((row) => [row, { ...row }]));
    for (const row of copies.values()) row.to = row.to.map((target) => copies.get(target) ?? null);
    return Object.assign(new Model(this.tables), { rows: [...copies.values()], nextId: this.nextId });
  }
}

describe.each(databases)('random schemas and changes on $name', (database) => {
  const runs = database.name === 'MySQL' ? Math.ceil(numRuns / 4) : numRuns;

  test(
    'the tables match a model in memory after each unit of work',
    async () => {
      const { db, query } = await openOn(database, 'create table unused (id integer)');
      const tally = { schemas: 0, committed: 0, cycles: 0 };
      const property = fc.asyncProperty(schemas, rounds, async (schema, plan) => {
        const tables = buildTables(schema, `t${tally.schemas++}`);
        await query(definitions(database, tables));
        let model = new Model(tables);
        for (const { actions, rollsBackFirst } of plan) {
          const next = model.copy();
          const run = db.unitOfWork(async (work) => {
            await next.load(work);
            for (const action of actions) next.act(action);
            if (!rollsBackFirst) return;
            const spoil = () => {
              const spoiled = next.copy();
              spoiled.work = work;
              for (const row of spoiled.rows.slice(0, 3)) if (spoiled.rows.includes(row)) spoiled.delete(row);
              return work.flush().finally(() => Promise.reject(new Error('undo')));
            };
            await db.transaction(spoil, { propagation: 'nested' }).catch((error) => {
              if (error.message !== 'undo') throw error;
            });
          });
          // Required unique codes may be traded in a ring, which no order of statements can write.
          const isRing = (error) => /form a cycle.*\.(code|id)\)/.test(error.message);
          if (
            await run.then(
              () => true,
              (error) => (isRing(error) ? false : Promise.reject(error)),
            )
          ) {
            next.committed();
            model = next;
            tally.committed++;
          } else tally.cycles++;
          for (const table of tables)
            expect(await query(`select * from ${table.name} order by id`)).toEqual(model.expected(table));
        }
      });
      await fc.assert(property, { seed, numRuns: runs, endOnFailure: true });
      expect(tally.cycles).toBeLessThan(tally.committed / 5);
    },
    60_000 + runs * 1000,
  );
});
