import { databases, GENERATOR_MAPPER, GENERATOR_TYPES, openOn, SHOP, sqlite, writeFile } from '@rowbound/testing';

const ROWS = "insert into customer (id, name, email) values (1, 'Ada', 'a@x'), (2, 'Bob', null), (3, 'Cy', 'c@x');";

async function open(database) {
  const { db } = await openOn(database, SHOP + ROWS, { xml: writeFile(GENERATOR_MAPPER), types: GENERATOR_TYPES });
  const ids = async (example) => (await db.selectList('shop.selectByExample', example)).map(({ id }) => id);
  return { db, ids, example: () => db.example('shop') };
}

describe.each(databases)('on $name', (database) => {
  test('an example selects by each form of condition, and sorts', async () => {
    const { ids, example } = await open(database);
    const cases = [
      [['fullName', '=', 'Bob'], [2]],
      [['fullName', '=', "' or 1 = 1 -- #{id}"], []],
      [
        ['fullName', 'not like', 'A%'],
        [2, 3],
      ],
      [['email', 'is null'], [2]],
      [['email', '=', 'C@X'], [3]],
      [
        ['id', 'between', 2, 3],
        [2, 3],
      ],
      [
        ['id', 'in', [1, 3]],
        [1, 3],
      ],
      [['id', 'in', []], []],
      [
        ['id', 'not in', [1]],
        [2, 3],
      ],
    ];
    for (const [condition, expected] of cases)
      expect(
        await ids(
          example()
            .where(...condition)
            .orderBy('id'),
        ),
      ).toEqual(expected);
    const either = example().where('id', '>', 1).where('email', 'is not null').or('id', '=', 1);
    expect(await ids(either.selectDistinct().orderBy('fullName', 'desc').orderBy('id'))).toEqual([3, 1]);
  });

  test('a write reaches only the rows of its example, and none without a condition', async () => {
    const { db, ids, example } = await open(database);
    const update = (chosen) => db.update('shop.updateByExampleSelective', { row: { fullName: 'Z' }, example: chosen });
    await expect(update(example())).rejects.toThrow('allowFullTable');
    await expect(db.delete('shop.deleteByExample', example())).rejects.toThrow('allowFullTable');
    await expect(db.delete('shop.deleteByExample', undefined)).rejects.toThrow('allowFullTable');
    const copied = JSON.parse(JSON.stringify(example().where('id', '>', 0)));
    await expect(db.delete('shop.deleteByExample', copied)).rejects.toThrow('criterion.condition');
    expect(await db.delete('shop.deleteByExample', example().where('id', 'in', []))).toBe(0);
    expect(await update(example().where('id', '<', 3))).toBe(2);
    expect(await db.delete('shop.deleteByExample', example().where('fullName', '=', 'Z'))).toBe(2);
    expect(await ids(example())).toEqual([3]);
  });
});

test('an example refuses what it does not know, and values that would change its meaning', async () => {
  const { db, example } = await open(sqlite);
  const cases = [
    [['fulName', '=', 1], 'Did you mean "fullName"?'],
    [['__proto__', '=', 1], 'no property'],
    [[['id'], '=', 1], 'no property'],
    [['id', '= 1 or id =', 1], 'is no operator'],
    [['id', '=', undefined], 'was given undefined'],
    [['id', '<>', null], 'was given null'],
    [['id', '<>', () => 1], 'was given a function'],
    [['id', 'between', 1], 'takes 2'],
    [['id', '=', { gt: 0 }], 'takes a single value'],
    [['id', '=', [1, 2]], 'takes a single value'],
    [['id', 'in', '1, 2'], 'takes an array'],
    [['id', 'in', [1, undefined]], 'was given undefined'],
    [['id', 'not in', []], 'would match every row'],
  ];
  for (const [condition, message] of cases) expect(() => example().where(...condition)).toThrow(message);
  expect(() => example().orderBy('id; drop table customer')).toThrow('no property');
  expect(() => example().orderBy('id', 'desc, name')).toThrow('is no direction');
  expect(() => db.example('shpo')).toThrow('Did you mean "shop"?');
});
