import { databases, openOn, postgres } from '@rowbound/testing';
import { Column, Entity, Id, Revision } from 'rowbound';
import { make } from './support/bank';

function level(table, above) {
  @Entity(table)
  class Level {
    @Id({ generate: 'identity' }) id;
    @Column({ references: () => above ?? Level, via: 'parent' }) parentId;
    @Column() n;
    @Revision() revision;
    parent;
  }
  return Level;
}

const levelTable = ({ types }, name, above) => `
  create table ${name} (id ${types.identity} primary key, parent_id integer, n integer, revision integer,
    foreign key (parent_id) references ${above} (id));
  create index ${name}_parent on ${name} (parent_id);`;

test('100,000 entities over five related tables flush in fewer than 200 statements', async () => {
  const names = ['t0', 't1', 't2', 't3', 't4'];
  const { db, sent, query } = await openOn(
    postgres,
    names.map((name, at) => levelTable(postgres, name, names[at - 1] ?? name)).join(''),
  );
  const types = [];
  for (const name of names) types.push(level(name, types.at(-1)));
  await db.unitOfWork((work) => {
    for (let n = 0; n < 20_000; n++) types.reduce((parent, Type) => work.insert(make(Type, { n, parent })), null);
  });
  expect(sent.length).toBeLessThan(200);
  const joins = [3, 2, 1, 0]
    .map((at) => `join t${at} on t${at}.id = t${at + 1}.parent_id and t${at}.n = t4.n`)
    .join(' ');
  expect(await query(`analyze t0, t1, t2, t3, t4`).then(() => query(`select count(*)::int from t4 ${joins}`))).toEqual([
    { count: 20_000 },
  ]);
});

describe.each(databases)('large flushes on $name', (database) => {
  const depth = 20_000;

  test(`a chain ${depth} deep is inserted, updated and deleted, each in fewer than 200 statements`, async () => {
    const Link = level('link');
    const { db, sent, query } = await openOn(database, levelTable(database, 'link', 'link'));
    const chain = [];
    for (let n = 0; n < depth; n++) chain.push(make(Link, { n, parent: chain.at(-1) }));
    const links = db.repository(Link);
    const counts = [];
    const counted = async (written) => counts.push((await written, sent.splice(0).length));
    await counted(links.insert(chain.toReversed()));
    await counted(links.update(chain.map((link) => Object.assign(link, { n: link.n * 2 }))));
    const [{ linked }] = await query(
      'select count(*) as linked from link c join link p on p.id = c.parent_id and p.n = c.n - 2',
    );
    expect(Number(linked)).toBe(depth - 1);
    await counted(links.delete(chain));
    expect(await links.count()).toBe(0);
    expect(Math.max(...counts)).toBeLessThan(200);
  });
});
