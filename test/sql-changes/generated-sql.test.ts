import { Select, Update } from 'rowbound';
import { databases, librarySchema, openStatements, SqlGenerator } from '@rowbound/testing';

const SEED = Number(process.env.ROWBOUND_SEED ?? 1);
const RUNS = Number(process.env.ROWBOUND_RUNS ?? 60);

describe.each(databases)('on $name', (database) => {
  test('the server accepts the generated statements, and most selects have rows', async () => {
    const generator = new SqlGenerator(database, SEED);
    const selects = Array.from({ length: RUNS }, () => generator.select());
    const all = [...selects, ...Array.from({ length: RUNS }, () => generator.write())];
    const entries = all.map(({ sql, verb }, index) => [
      `s${index}`,
      [sql, { decorator: verb === 'select' ? Select : Update }],
    ]);
    const { db } = await openStatements(database, librarySchema(database), Object.fromEntries(entries));

    const refused = [];
    let withRows = 0;
    for (const [index, { sql, params, verb }] of all.entries()) {
      try {
        if (verb !== 'select') await db.update(`Queries.s${index}`, params);
        else if ((await db.selectList(`Queries.s${index}`, params)).length > 0) withRows++;
      } catch (error) {
        refused.push(`${error.message}: ${sql}`);
      }
    }
    expect(refused.length > all.length / 50 ? refused : []).toEqual([]);
    expect(withRows).toBeGreaterThan(RUNS / 2);
  });
});
