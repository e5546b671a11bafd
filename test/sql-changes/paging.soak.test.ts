import { resultMap, Select } from 'rowbound';
import { databases, librarySchema, openStatements, SqlGenerator } from '@rowbound/testing';

const SEED = Number(process.env.ROWBOUND_SEED ?? 1);
const RUNS = Number(process.env.ROWBOUND_RUNS ?? 80);
const RANGES = [
  { offset: 0, limit: 2 },
  { offset: 1, limit: 3 },
  { offset: 4, limit: 50 },
  { offset: 2, limit: 0 },
  { offset: 5000, limit: 1 },
];

const children = { items: { resultMap: resultMap({ columns: { item: 'item' } }) } };
const SHAPES = {
  'flat rows': { select: {}, options: {} },
  'parents with one key': {
    select: { labels: ['parent', 'item'], repeatsLabels: false },
    options: { resultMap: resultMap({ id: 'parent', columns: { parent: 'parent' }, collections: children }) },
  },
  'parents with no key': {
    select: { labels: ['parent', 'kind', 'item'], repeatsLabels: false },
    options: { resultMap: resultMap({ columns: { parent: 'parent', kind: 'kind' }, collections: children }) },
  },
};

describe.each(databases)('on $name', (database) => {
  test.each(Object.keys(SHAPES))('a page of %s is a slice of the list, and its total is the length', async (shape) => {
    const { select, options } = SHAPES[shape];
    const generator = new SqlGenerator(database, SEED + Object.keys(SHAPES).indexOf(shape));
    const selects = Array.from({ length: RUNS }, () => generator.select({ ordered: true, ...select }));
    const entries = selects.map(({ sql }, index) => [`s${index}`, [sql, { decorator: Select, ...options }]]);
    const { db, sent } = await openStatements(database, librarySchema(database), Object.fromEntries(entries));

    /** Says whether the page was cut by the server. */
    async function comparePages(id, { sql, params }) {
      const list = await db.selectList(id, params);
      const asWritten = sent.at(-1);
      for (const { offset, limit } of RANGES) {
        const page = await db.selectPage(id, params, { offset, limit });
        const data = list.slice(offset, offset + limit);
        expect({ sql, ...page }).toEqual({ sql, data, total: list.length, offset, limit });
      }
      expect([sql, await db.selectList(id, params, { offset: 1 })]).toEqual([sql, list.slice(1)]);
      expect([sql, await db.selectList(id, params, { limit: 3 })]).toEqual([sql, list.slice(0, 3)]);
      return sent.at(-1) !== asWritten;
    }

    const outcomes = [];
    for (const [index, each] of selects.entries()) {
      try {
        outcomes.push(await comparePages(`Queries.s${index}`, each));
      } catch (error) {
        // MariaDB loses a column of a union when it runs some prepared statements with `exists` a second time.
        if (/Unknown column '.+' in '(WHERE|where clause)'/.test(error.message)) continue;
        throw error.matcherResult ? error : new Error(`${error.message}\n${each.sql}`, { cause: error });
      }
    }
    expect(outcomes.length).toBeGreaterThan(RUNS * 0.95);
    expect(outcomes.filter(Boolean).length).toBeGreaterThan(RUNS * 0.6);
  });
});
