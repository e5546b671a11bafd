import { databases, failureOf, mysql, openOn } from '@rowbound/testing';
import { Column, Entity, Id, Revision, UniqueViolationError } from 'rowbound';
import { entityOf } from './support/entities';

@Entity('member')
class Member {
  @Id({ generate: 'identity' }) id;
  @Column() club;
  @Column() badge;
  @Column() mail;
  @Column() visits;
  @Revision() revision;
}

async function openMembers(database, mailKey = 'mail', options = {}) {
  const schema = `
    create table member (id ${database.types.identity} primary key, club integer, badge integer, mail varchar(20),
      visits integer, revision integer);
    create unique index member_mail on member (${mailKey}); create unique index member_badge on member (club, badge);
    insert into member (club, badge, mail, visits, revision) values (1, 1, 'ann', 0, 1), (1, 2, 'bob', 0, 1)`;
  const { db, query } = await openOn(database, schema, options);
  const rows = async () =>
    (await query('select badge, mail, visits, revision from member order by badge')).map(Object.values);
  return { db, query, members: db.repository(Member), rows };
}

const UNCHANGED = [
  [1, 'ann', 0, 1],
  [2, 'bob', 0, 1],
];
const on = ['club', 'badge'];

describe.each(databases)('the key of an upsert on $name', (database) => {
  test('must be a whole unique key', async () => {
    const { members, rows, query } = await openMembers(database);
    const row = { club: 1, badge: 3, mail: 'cy', visits: 0 };
    for (const wrong of ['visits', 'club', ['club', 'badge', 'visits']]) {
      const { message } = await failureOf(members.upsert({ ...row }, { on: wrong }));
      expect(message).toMatch(/^Member: an upsert cannot go by .* no unique key.*\(id\) or/);
    }
    expect(await rows()).toEqual(UNCHANGED);
    await members.upsert({ ...row }, { on: ['badge', 'club'] });
    await query('create unique index member_late on member (badge)');
    await members.upsert({ ...row, visits: 1 }, { on: 'badge' });
    expect(await rows()).toEqual([...UNCHANGED, [3, 'cy', 1, 2]]);
  });

  describe.each(database === mysql ? ['mail', 'mail(3)'] : ['mail'])('beside a unique key on %s', (mailKey) => {
    test('a row with no revision takes its values', async () => {
      const { members, rows, query } = await openMembers(database, mailKey);
      await query('update member set revision = null where badge = 1');
      await members.upsert(
        [
          { club: 1, badge: 1, mail: 'ann', visits: 5 },
          { club: 1, badge: 2, mail: 'bob', visits: 6 },
        ],
        { on },
      );
      expect(await rows()).toEqual([
        [1, 'ann', 5, null],
        [2, 'bob', 6, 2],
      ]);
    });

    test('a clash on the other key is a violation, and nothing is stored', async () => {
      const { members, rows } = await openMembers(database, mailKey);
      const fine = { club: 1, badge: 0, mail: 'new', visits: 5 };
      const clashes = [
        [{ club: 1, badge: 3, mail: 'ann', visits: 5 }, { on }],
        [{ club: 1, badge: 2, mail: 'ann', visits: 5 }, { on }],
        [{ id: 1, club: 1, badge: 3, mail: 'cy', visits: 5 }, { on }],
        [{ id: 2, club: 1, badge: 2, mail: 'ann', visits: 5 }, {}],
        [{ id: 7, club: 1, badge: 7, mail: 'ann', visits: 5 }, {}],
      ];
      for (const [row, options] of clashes) {
        for (const given of [[{ ...row }], [{ ...fine }, { ...row }]])
          expect(await failureOf(members.upsert(given, options))).toBeInstanceOf(UniqueViolationError);
      }
      expect(await rows()).toEqual(UNCHANGED);
      await members.upsert([fine, { club: 1, badge: 2, mail: 'bo', visits: 5 }], { on });
      expect(await rows()).toEqual([[0, 'new', 5, 1], UNCHANGED[0], [2, 'bo', 5, 2]]);
    });
  });

  test('may be that of a table which is named `excluded`', async () => {
    const { db, query } = await openOn(database, 'create table excluded (id integer primary key, visits integer)');
    const repository = db.repository(entityOf('excluded', '#id visits'));
    for (const visits of [1, 2]) await repository.upsert({ id: 1, visits });
    expect(await query('select visits from excluded')).toEqual([{ visits: 2 }]);
  });

  test('rivals that upsert one new row each count once', async () => {
    const { members, rows } = await openMembers(database);
    await Promise.all(
      Array.from({ length: 8 }, () => members.upsert({ club: 1, badge: 3, mail: 'cy', visits: 1 }, { on })),
    );
    expect(await rows()).toEqual([...UNCHANGED, [3, 'cy', 1, 8]]);
  });
});
