import { databases, failureOf, openOn, postgres } from '@rowbound/testing';
import { Column, Entity, Id } from 'rowbound';
import { make, writesIn } from './support/bank';
import { caselessSetUp, caselessText, entityOf, valuesOf } from './support/entities';

describe.each(databases)('entities that declare no keys, on $name', (database) => {
  const essays = `
    create table writer (org_id integer, id integer, primary key (org_id, id));
    create table desk (org_id integer, id integer, primary key (org_id, id));
    create table essay (org_id integer, id integer, writer_id integer not null, desk_id integer, primary key (org_id, id),
      foreign key (org_id, writer_id) references writer (org_id, id), foreign key (org_id, desk_id) references desk (org_id, id))`;
  const Writer = entityOf('writer', '#orgId #id');
  const Desk = entityOf('desk', '#orgId #id');

  test('foreign keys that share a column order inserts and deletes, with one statement a table', async () => {
    const Essay = entityOf('essay', '#orgId #id writerId deskId');
    const { db, query, sent } = await openOn(database, essays);
    const rows = (orgId) => [
      new Essay({ orgId, id: 1, writerId: 2, deskId: 3 }),
      new Writer({ orgId, id: 2 }),
      new Desk({ orgId, id: 3 }),
    ];
    const all = [...rows(1), ...rows(2)];
    await db.unitOfWork((work) => all.forEach((each) => work.insert(each)));
    expect(writesIn(sent)).toEqual(['insert desk', 'insert writer', 'insert essay']);
    await db.unitOfWork((work) => all.toReversed().forEach((each) => work.delete(each)));
    expect(await query('select * from writer')).toEqual([]);
  });

  test('via fills keys that share a column, and refuses an object of another tenant', async () => {
    @Entity('essay')
    class Essay {
      @Column() orgId;
      @Id() id;
      @Column({ references: () => Writer, via: 'writer' }) writerId;
      @Column({ references: () => Desk, via: 'desk' }) deskId;
    }
    const { db, query } = await openOn(database, `${essays}; insert into desk values (2, 9)`);
    const essay = make(Essay, { id: 1, writer: new Writer({ orgId: 1, id: 2 }), desk: new Desk({ orgId: 1, id: 3 }) });
    await db.unitOfWork((work) => [essay, essay.writer, essay.desk].forEach((each) => work.insert(each)));
    expect(await valuesOf(query('select * from essay'))).toEqual([[1, 1, 2, 3]]);
    const setDesk = (desk) => db.unitOfWork(async (work) => void ((await work.get(Essay, 1)).desk = desk));
    expect((await failureOf(setDesk(new Desk({ orgId: 2, id: 9 })))).message).toMatch(/Essay.desk .* another orgId/);
    await setDesk(null);
    expect(await valuesOf(query('select * from essay'))).toEqual([[1, 1, 2, null]]);
  });

  test('keys count where the entity leaves a column out, and where two entities map one table', async () => {
    const { db, query } = await openOn(
      database,
      `create table node (id integer primary key, org integer not null default 1, name varchar(9) not null, parent_id integer,
         unique (org, name), foreign key (parent_id) references node (id));
       insert into node values (1, 1, 'a', null), (2, 1, 'b', 1), (3, 1, 'c', 2), (4, 1, 'd', null)`,
    );
    const [Named, Other] = [entityOf('node', '#id name'), entityOf('node', '#id name org')];
    await db.unitOfWork(async (work) => {
      work.insert(new Named({ id: 5, name: 'd' }));
      (await work.get(Other, 4)).name = 'a';
      for (const id of [1, 2, 3]) work.delete(new Named({ id }));
    });
    expect(await valuesOf(query('select id, name from node order by id'))).toEqual([
      [4, 'a'],
      [5, 'd'],
    ]);
  });

  test('a value is freed before it is taken, under shared, partial, expression and caseless keys', async () => {
    const index = (name, parts, expression, predicate) =>
      database.name === 'MySQL'
        ? `alter table person add ${name} varchar(20) as (${expression}), add unique (${name})`
        : `create unique index ${name} on person (${parts}) ${predicate}`;
    const { db, query } = await openOn(
      database,
      `${caselessSetUp(database)}
       create table person (id integer primary key, org integer not null default 1, nick varchar(9) not null,
         phone varchar(9) not null, mail varchar(9) not null, login varchar(9) not null, handle ${caselessText(database)} not null,
         gone integer, unique (org, nick), unique (org, phone), unique (handle));
       ${index('live_mail', 'mail', 'if(gone is null, mail, null)', 'where gone is null')};
       ${index('low_login', 'lower(login)', 'lower(login)', '')};
       insert into person (id, nick, phone, mail, login, handle, gone) values
         (1, 'a', 'a', 'a', 'a', 'a', null), (2, 'b', 'b', 'b', 'b', 'b', null), (3, 'c', 'c', 'c', 'c', 'c', null),
         (4, 'd', 'd', 'c', 'd', 'd', 1)`,
    );
    const Person = entityOf('person', '#id org nick phone mail login handle gone');
    const edit = (edits) =>
      db.unitOfWork(async (work) => {
        for (const person of await db.repository(Person).find()) Object.assign(person, edits[person.id]);
        if (edits.new) work.insert(new Person(edits.new));
      });
    await edit({ 1: { nick: 'b' }, 2: { nick: 'z', phone: 'c' }, 3: { phone: 'z' } });
    await edit({ 1: { login: 'B' }, 2: { login: 'C' }, 3: { login: 'z' } });
    await edit({ 1: { handle: 'B' }, 2: { handle: 'C' }, 3: { handle: 'z' } });
    await edit({ 3: { gone: 1 }, 4: { gone: null } });
    await edit({ 3: { gone: null }, 4: { gone: 1 } });
    await edit({ 1: { gone: 1 }, new: { id: 5, nick: 'e', phone: 'e', mail: 'a', login: 'e', handle: 'e' } });
    await db.unitOfWork(async (work) => {
      work.insert(new Person({ id: 6, nick: 'f', phone: 'f', mail: 'f', login: 'E', handle: 'E' }));
      work.delete(await work.get(Person, 5));
    });
    expect(await valuesOf(query('select id, nick, login, handle, gone from person order by id'))).toEqual([
      [1, 'b', 'B', 'B', 1],
      [2, 'z', 'C', 'C', null],
      [3, 'c', 'z', 'z', null],
      [4, 'd', 'd', 'd', 1],
      [6, 'f', 'E', 'E', null],
    ]);
  });

  test.each(['cascade', 'set null'])('a key that others refer to with %s is never parked at NULL', async (action) => {
    const nine = Array.from({ length: 9 }, (_, at) => `(${at + 1}, ${at + 1})`).join();
    const { db, query } = await openOn(
      database,
      `create table desk (id integer primary key, code integer unique);
       create table booking (id integer primary key, code integer, foreign key (code) references desk (code) on update ${action});
       insert into desk values ${nine}; insert into booking values ${nine}`,
    );
    const [Coded, Booking] = [entityOf('desk', '#id code'), entityOf('booking', '#id code')];
    const swap = db.unitOfWork(async (work) => {
      const [a, b] = [await work.get(Coded, 1), await work.get(Coded, 2)];
      [a.code, b.code] = [b.code, a.code];
    });
    expect((await failureOf(swap)).message).toMatch(/could reach the rows that refer .*\(desk.code\).* spare value/);
    const bookings = await db.unitOfWork(async () => {
      for (const desk of await db.repository(Coded).find()) desk.code++;
      return db.repository(Booking).find();
    });
    const expected = bookings.map(({ id }) => [id, action === 'cascade' ? id + 1 : null]);
    expect(await valuesOf(query('select * from booking order by id'))).toEqual(expected);
    expect(await valuesOf(bookings)).toEqual(expected);
  });

  test('the order costs no statement', async () => {
    const Essay = entityOf('essay', '#orgId #id writerId deskId');
    const { db } = await openOn(database, essays);
    const { statements } = await db.unitOfWork((work) => {
      work.insert(new Essay({ orgId: 1, id: 1, writerId: 1 }));
      work.insert(new Writer({ orgId: 1, id: 1 }));
      return work.flush();
    });
    expect(statements).toBe(2);
  });
});

describe.each(databases.filter(({ name }) => name !== 'MySQL'))('cycles of required columns on $name', (database) => {
  test.each(database === postgres ? ['deferred', 'immediate'] : ['deferred'])(
    'a deferrable key that is initially %s takes them',
    async (initially) => {
      const key = `references hen (id) deferrable initially ${initially}`;
      const { db, query } = await openOn(
        database,
        `create table egg (id integer primary key, hen_id integer not null ${database === postgres ? '' : key});
         create table hen (id integer primary key, egg_id integer not null references egg (id));
         ${database === postgres ? `alter table egg add foreign key (hen_id) ${key}` : ''}`,
      );
      const [Egg, Hen] = [entityOf('egg', '#id henId'), entityOf('hen', '#id eggId')];
      const both = [new Hen({ id: 1, eggId: 2 }), new Egg({ id: 2, henId: 1 })];
      await db.unitOfWork((work) => both.forEach((each) => work.insert(each)));
      expect(await valuesOf(query('select * from hen'))).toEqual([[1, 2]]);
      await db.unitOfWork((work) => both.forEach((each) => work.delete(each)));
      expect(await query('select * from egg')).toEqual([]);
    },
  );

  test('a ring in one table goes in one statement', async () => {
    const { db, query } = await openOn(
      database,
      'create table bead (id integer primary key, next_id integer not null references bead)',
    );
    const Bead = entityOf('bead', '#id nextId');
    await db.repository(Bead).insert([new Bead({ id: 1, nextId: 2 }), new Bead({ id: 2, nextId: 1 })]);
    expect(await query('select * from bead')).toHaveLength(2);
  });
});

test('rows swap the required values of a deferrable unique key, and an exclusion is freed first', async () => {
  const { db, query } = await openOn(
    postgres,
    `create table slot (id int primary key, place int not null unique deferrable, span int4range, exclude using gist (span with &&));
     insert into slot values (1, 1, '[1,5)'), (2, 2, '[5,9)'), (3, 3, '[10,20)')`,
  );
  const Slot = entityOf('slot', '#id place span', { bulk: false });
  await db.unitOfWork(async (work) => {
    const [a, b, c] = await db.repository(Slot).find();
    [a.place, b.place] = [b.place, a.place];
    work.insert(new Slot({ id: 4, place: 4, span: '[12,14)' }));
    work.delete(c);
  });
  expect(await valuesOf(query('select place from slot order by id'))).toEqual([[2], [1], [4]]);
});
