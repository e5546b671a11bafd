import { databases, librarySchema, openStatements, SqlGenerator } from '@rowbound/testing';
import { resultMap, Select } from 'rowbound';

const SEED = Number(process.env.ROWBOUND_SEED ?? 1);
const RUNS = Number(process.env.ROWBOUND_RUNS ?? 150);

/** Some of the texts are equal on MySQL. */
const KEYS = { int: [1, 2, 3, 4, 10], text: ['ann', 'se', 'SE', 'poem', 'tale', 'täle', 'oak ', 'oak'] };

const parentsOf = (keys) =>
  keys.map((key) => `select ${typeof key === 'string' ? `'${key}'` : key} as k`).join(' union all ');
const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

test.each(databases)(
  'on $name, batched children equal those of one query for each key',
  async (database) => {
    const generator = new SqlGenerator(database, SEED);
    const selects = Array.from({ length: RUNS }, () => generator.keyedSelect());
    const statements = selects.flatMap(({ sql, keyType }, index) => {
      const children = { select: `children${index}`, column: 'k', foreignColumn: index % 2 ? 'owner' : undefined };
      return [
        [`children${index}`, [sql, { decorator: Select }]],
        [`parents${index}`, [parentsOf(KEYS[keyType]), { resultMap: resultMap({ collections: { children } }) }]],
      ];
    });
    const { queries, sent } = await openStatements(database, librarySchema(database), Object.fromEntries(statements), {
      onWarning: () => undefined,
    });

    const counts = { refused: 0, batched: 0, batchedText: 0, single: 0 };
    for (const [index, { sql, keyType }] of selects.entries()) {
      const keys = KEYS[keyType];
      const expected = await Promise.all(keys.map((key) => queries[`children${index}`]([key]))).catch(() => undefined);
      if (!expected) {
        counts.refused++;
        continue;
      }
      sent.length = 0;
      const parents = await queries[`parents${index}`]();
      expect({ sql, children: parents.map(({ children }) => sorted(children)) }).toEqual({
        sql,
        children: expected.map(sorted),
      });
      if (sent.length > keys.length) counts.single++;
      else counts[keyType === 'text' ? 'batchedText' : 'batched']++;
    }
    expect(counts.refused).toBeLessThan(RUNS / 10);
    expect(counts.batched).toBeGreaterThan(RUNS / 7);
    expect(counts.batchedText).toBeGreaterThan(RUNS / 30);
    expect(counts.single).toBeGreaterThan(RUNS / 6);
  },
  600_000,
);
