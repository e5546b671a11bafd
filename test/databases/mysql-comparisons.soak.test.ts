import { describeIf, mysql, openStatements } from '@rowbound/testing';
import fc from 'fast-check';

const SEED = Number(process.env.ROWBOUND_SEED ?? 1);
const RUNS = Number(process.env.ROWBOUND_RUNS ?? 600);
const SCHEMA = `
  create table item (id integer primary key, token varchar(20), big bigint, price decimal(30, 20), day date, doc json);
  insert into item values
    (1, 'secret', 9007199254740992, 0.1, '2024-03-01', '{"n": 10}'),
    (2, '0', 9007199254740993, 0.10000000000000000001, '2024-10-01', '{"n": 9}'),
    (3, '03', 3, 3, '2024-09-01', '{"n": "03"}'),
    (4, '10', 0, 10, null, '{}');`;

/** Against the text operands a bound number acts as its digits in quotes, and against the rest as a literal. */
const TEXTS = ['token', '(`token`)'];
const OTHERS = ['id', 'big', 'price', 'big + 0', "json_value(doc, '$.n')", "date_format(day, '%m')", 'left(token, 2)'];
const VALUES = [0, 3, 9, 10, -1, 0.1, 2n ** 53n + 1n];
const TESTS = [
  ...['=', '<>', '<=>', '<', '>='].flatMap((sign) => [(x) => `${x} ${sign} @`, (x) => `(@) ${sign} ${x}`]),
  (x) => `${x} not in (@, @)`,
  (x) => `${x} between @ and @`,
  (x) => `case ${x} when @ then 1 end`,
  (x) => `(1, ${x}) = (1, @)`,
  (x) => `id > 0 and not ${x} = @`,
];
/** Each gives the operand a name that is also a column of the table. */
const ROUTES = [
  (x, _, test) => `select id from item where ${test(x)}`,
  (x, name, test) => `select id from (select id, ${x} as ${name} from item) t where ${test(name)}`,
  (x, name, test) => `with t (id, ${name}) as (select id, ${x} from item) select id from t where ${test(name)}`,
  (x, name, test) => `select id, ${x} as ${name} from item having ${test(name)}`,
  (x, name, test) =>
    `select id from (select * from (select id, ${x} ${name} from item union select id, ${x} from item) u) t where ${test(name)}`,
  (x, name, test) =>
    `select id from (select id, ${x} as ${name} from item) t where exists (select 1 from item where ${test(`t.${name}`)})`,
];

describeIf(process.env.ROWBOUND_MYSQL_URL)('comparisons', () => {
  test(`give the rows that a literal gives (seed ${SEED})`, async () => {
    const choices = [[...TEXTS, ...TEXTS, ...OTHERS], ROUTES, ['token', 'big', 'day'], TESTS, VALUES];
    const drawn = fc.sample(fc.tuple(...choices.map((items) => fc.constantFrom(...items))), {
      seed: SEED,
      numRuns: RUNS,
    });
    const cases = drawn.map(([operand, route, name, test, v]) => ({
      sql: `${route(operand, name, test)} order by id`,
      v,
      literal: TEXTS.includes(operand) ? `'${v}'` : String(v),
    }));
    const statements = Object.fromEntries(cases.map(({ sql }, at) => [`s${at}`, sql.replaceAll('@', '#{v}')]));
    const { db, query } = await openStatements(mysql, SCHEMA, statements, { int8: 'bigint' });
    const ids = (rows) => rows.map(({ id }) => id);
    for (const [at, { sql, v, literal }] of cases.entries()) {
      const plain = sql.replaceAll('@', literal);
      expect([plain, ids(await db.selectList(`s${at}`, { v }))]).toEqual([plain, ids(await query(plain))]);
    }
  }, 600_000);
});
