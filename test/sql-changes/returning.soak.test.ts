import { Insert, resultMap, Update } from 'rowbound';
import { databases, LIBRARY_TABLES, libraryRows, librarySchema, openStatements, SqlGenerator } from '@rowbound/testing';

const SEED = Number(process.env.ROWBOUND_SEED ?? 1);
const RUNS = Number(process.env.ROWBOUND_RUNS ?? 120);
const FIRST_GENERATED_KEY = 101;
/** PostgreSQL returns the columns of a write's other tables too, and their labels may clash. */
const NO_COLUMNS = resultMap({ autoMapping: false });

describe.each(databases)('on $name', (database) => {
  test('a write with returning or keyProperty leaves the same rows as without', async () => {
    const generator = new SqlGenerator(database, SEED);
    const writes = Array.from({ length: RUNS }, () => generator.write());
    const entries = writes.flatMap(({ sql }, index) => [
      [`plain${index}`, [sql, { decorator: Update }]],
      [`rows${index}`, [sql, { decorator: Update, returning: true, resultMap: NO_COLUMNS }]],
      [`keys${index}`, [sql, { decorator: Insert, keyProperty: 'objects.id' }]],
    ]);
    const { db, query } = await openStatements(database, librarySchema(database), Object.fromEntries(entries));

    /** What `run` gives, and the rows that it leaves in a table. Then the table gets its first rows again. */
    async function outcomeOf(table, run) {
      const result = await run().catch((error) => error);
      const rows = await db
        .knex(table)
        .select(LIBRARY_TABLES[table].map(({ name }) => name))
        .orderBy('id');
      for (const sql of libraryRows(database, [table])) await query(sql);
      // Generated keys go on rising.
      return {
        result,
        keys: rows.map(({ id }) => id),
        rows: rows.map((row) => ({ ...row, id: Math.min(row.id, FIRST_GENERATED_KEY) })),
      };
    }

    let valid = 0;
    for (const [
      index,
      {
        sql,
        params,
        verb,
        canReturn,
        writes: [table],
      },
    ] of writes.entries()) {
      const plain = await outcomeOf(table, () => db.update(`Queries.plain${index}`, params));
      if (typeof plain.result !== 'number') continue;
      valid++;
      const isUpsert = sql.includes('on duplicate key');

      const returned = await outcomeOf(table, () => db.selectList(`Queries.rows${index}`, params));
      if (!canReturn) {
        expect([sql, returned.result.message]).toEqual([sql, expect.stringContaining('cannot add `returning`')]);
        continue;
      }
      // MySQL counts a row that an upsert changes twice.
      const count = isUpsert ? 1 : plain.result;
      expect([sql, returned.result.length ?? returned.result, returned.rows]).toEqual([sql, count, plain.rows]);
      if (verb !== 'insert') continue;

      const objects = Array.from({ length: count }, () => ({}));
      const keyed = await outcomeOf(table, () => db.insert(`Queries.keys${index}`, { ...params, objects }));
      expect([sql, typeof keyed.result, keyed.rows]).toEqual([sql, 'number', plain.rows]);
      expect(keyed.keys).toEqual(expect.arrayContaining(objects.map(({ id }) => id)));
    }
    expect(valid).toBeGreaterThan(RUNS * 0.95);
  });
});
