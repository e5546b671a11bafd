import assert from 'node:assert/strict';
import { mapperOf } from '@rowbound/testing';
import fc from 'fast-check';
import { Column, Entity, Id, Rowbound } from 'rowbound';

// Writes arbitrary values of each type to the table `sample` of the database at argv[2], and reads them back.

const settings = { numRuns: Number(process.env.ROWBOUND_RUNS ?? 20), seed: Number(process.env.ROWBOUND_SEED ?? 1) };
const between = (min, max) => fc.date({ min: new Date(min), max: new Date(max), noInvalidDate: true });
const instants = between('1000-01-01T00:00:00Z', '9999-12-31T23:59:59.999Z');
/** PostgreSQL stores no NUL in text. */
const text = fc.string({ unit: 'binary' }).filter((value) => !value.includes('\0'));
const double = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
const { json } = fc.letrec((tie) => ({
  json: fc.oneof({ maxDepth: 3 }, text, fc.integer(), double, fc.boolean(), tie('array'), tie('object')),
  array: fc.array(fc.option(tie('json')), { maxLength: 3 }),
  object: fc.dictionary(text, fc.option(tie('json')), { maxKeys: 3, noNullPrototype: true }),
}));

const KINDS = {
  whole: { values: fc.integer() },
  big: { values: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }), type: 'bigint' },
  wide: { values: double },
  narrow: { values: fc.integer({ min: -999_999, max: 999_999 }).map((value) => value / 1000) },
  money: {
    values: fc
      .bigInt({ min: 1n - 10n ** 15n, max: 10n ** 15n - 1n })
      .map((units) => String(units).replace(/\d+/, (digits) => digits.padStart(5, '0').replace(/\d{4}$/, '.$&'))),
  },
  flag: { values: fc.boolean() },
  words: { values: text },
  day: { values: instants.map((date) => date.toISOString().slice(0, 10)) },
  moment: { values: instants },
  zoned: { values: between('1970-01-02T00:00:00Z', '2038-01-01T00:00:00Z') },
  micros: {
    values: fc
      .tuple(instants, fc.integer({ min: 1, max: 9 }))
      .map(([date, last]) => date.toISOString().replace('T', ' ').replace('Z', `00${last}`)),
    type: 'string',
  },
  document: { values: json, type: 'json', hasNoEquality: true },
  bytes: { values: fc.uint8Array().map((value) => Buffer.from(value)) },
};

function entityOf(name, type) {
  class Sample {}
  Id()(Sample.prototype, 'id');
  Column({ name, type })(Sample.prototype, 'value');
  Entity('sample')(Sample);
  return Sample;
}

async function check(name, { values, type, hasNoEquality }) {
  const Sample = entityOf(name, type);
  const mark = type === 'json' ? '#{value, type=json}' : '#{value}';
  const Queries = mapperOf({
    add: `insert into sample (id, ${name}) values (#{id}, ${mark})`,
    all: [`select id, ${name} from sample order by id`, { type: Sample }],
    find: [`select id from sample where ${name} = ${mark}`, { type: 'number' }],
  });
  await using db = await Rowbound.open({ connection: process.argv[2], mappers: [Queries], entities: [Sample] });
  const queries = db.getMapper(Queries);
  const stored = async () => (await queries.all()).map(({ value }) => value);
  const property = fc.asyncProperty(values, values, values, (first, second, third) =>
    db.sandbox(async () => {
      await queries.add({ id: 1, value: first });
      assert.deepEqual(await stored(), [first]);
      if (!hasNoEquality && name !== 'narrow') assert.deepEqual(await queries.find({ value: first }), [1]);

      await db.unitOfWork((work) => {
        for (const [id, value] of [
          [2, second],
          [3, third],
          [4, null],
        ])
          work.insert(Object.assign(new Sample(), { id, value }));
      });
      assert.deepEqual(await stored(), [first, second, third, null]);

      await db.unitOfWork(async () => {
        const rows = await queries.all();
        for (const [index, value] of [null, third, first, second].entries()) rows[index].value = value;
      });
      assert.deepEqual(await stored(), [null, third, first, second]);
    }),
  );
  await fc.assert(property, settings);
}

async function main() {
  const passed = [];
  for (const [name, kind] of Object.entries(KINDS)) passed.push(await check(name, kind).then(() => name));
  console.log(JSON.stringify({ offset: new Date('2024-01-15').getTimezoneOffset(), passed }));
}

main();
