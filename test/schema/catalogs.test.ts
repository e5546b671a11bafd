import { databases, mysql, openOn, postgres, sqlite } from '@rowbound/testing';
import { columnsOf, createPrivateMysql, describeTables, keysOf, modelOf, nameOf, openAsRole } from './support/models';

const on = (database) => (databases.includes(database) ? describe : describe.skip);
const names = (items) => items.map(({ name }) => name).sort();

test.each(databases)('$name gives columns, keys in both directions and what a view reads', async (database) => {
  const { db } = await openOn(
    database,
    `create table shelf (
       id ${database.types.identity} primary key, room int not null, code varchar(20) default 'a''b',
       price decimal(8, 2), doubled int generated always as (room * 2) stored, notes ${database.types.json},
       unique (room, code));
     create unique index by_doubled on shelf (doubled);
     create table book (
       id int primary key, code varchar(20), room int, sequel int,
       foreign key (room, code) references shelf (room, code) on delete set null,
       foreign key (sequel) references book (id) on update cascade);
     create view shelved as with b as (select * from book) select b.id from b join shelf s on s.room = b.room`,
  );
  const { shelf, book, shelved, missing } = await describeTables(db, 'shelf', 'book', 'shelved', 'missing');
  expect(missing).toBeNull();
  expect(shelf).toMatchObject({
    schema: undefined,
    id: { name: 'shelf' },
    kind: 'table',
    incomplete: [],
    triggers: [],
  });
  expect(shelf.rights).toEqual({ select: true, insert: true, update: true, delete: true });
  expect(columnsOf(shelf)).toMatchObject({
    id: { identity: 'by default', hasDefault: true, nullable: false },
    room: { kind: 'number', nullable: false, hasDefault: false, identity: undefined },
    code: { kind: 'text', length: 20, nullable: true, defaultSql: expect.stringMatching(/^'a['\\]'b'/) },
    price: { kind: 'decimal', precision: 8, scale: 2 },
    doubled: { computed: true, defaultSql: undefined },
    notes: { kind: 'json', comparison: undefined },
  });
  expect(shelf.uniqueKeys[0]).toMatchObject({ kind: 'primary', columns: ['id'], checked: 'immediate' });
  expect(shelf.uniqueKeys.map(({ columns }) => String(columns)).sort()).toEqual(['doubled', 'id', 'room,code']);
  expect(keysOf(shelf).by_doubled.dependsOn).toEqual(['doubled', 'room']);

  const [toShelf] = shelf.referencedBy;
  const [toItself] = book.referencedBy;
  expect(toShelf).toMatchObject({ table: book.id, target: shelf.id, onDelete: 'set null' });
  expect([toShelf.columns, toShelf.targetColumns].map(String)).toEqual(['room,code', 'room,code']);
  expect(toItself).toMatchObject({ table: book.id, target: book.id, columns: ['sequel'], onUpdate: 'cascade' });
  expect(book.foreignKeys).toEqual([toShelf, toItself]);

  expect(shelved.kind).toBe('view');
  expect(new Set(shelved.view.reads)).toEqual(new Set([book.id, shelf.id]));
  const qualified = `${shelf.id.schema}.shelf`;
  expect((await describeTables(db, qualified))[qualified]).toMatchObject({ schema: shelf.id.schema, id: shelf.id });
});

describe('PostgreSQL', () => {
  test('sees through domains, and knows how texts compare', async () => {
    const { db } = await openOn(
      postgres,
      `create type mood as enum ('sad', 'it''s fine');
       create domain short as varchar(5) not null default 'x';
       create domain shorter as short;
       create domain amount as int;
       create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
       create sequence numbers;
       create table t (
         a shorter, b mood[], c amount[], d box[], e char(3), f text collate loose, g timestamptz, h timestamp(2),
         i int generated always as identity, j int default nextval('numbers'), k int default nextval('numbers') + 1)`,
    );
    expect(columnsOf((await describeTables(db, 't')).t)).toMatchObject({
      a: { domain: 'shorter', declaredType: 'character varying(5)', length: 5, nullable: false, hasDefault: true },
      b: { array: true, typeName: 'mood', enumValues: ['sad', "it's fine"] },
      c: { array: true, kind: 'number', typeName: 'integer' },
      d: { array: false, kind: 'text' },
      e: { length: 3, comparison: { ignoresPadding: true, ignoresCase: false } },
      f: { comparison: { collation: 'loose', ignoresCase: true, ignoresAccents: true } },
      g: { precision: 6, typeName: 'timestamp with time zone' },
      h: { precision: 2 },
      i: { identity: 'always', sequence: expect.stringMatching(/\.t_i_seq$/) },
      j: { identity: 'by default', sequence: expect.stringMatching(/\.numbers$/) },
      k: { identity: undefined, sequence: undefined, hasDefault: true },
    });
  });

  test('lists every kind of unique key, trigger and rule, and the functions of a view', async () => {
    const { db } = await openOn(
      postgres,
      `create table t (
         id int primary key, mail text, "Gone" date, span int4range, place int, parent int,
         constraint apart exclude using gist (span with &&),
         constraint later unique (place) deferrable initially deferred,
         foreign key (parent) references t match full deferrable);
       create unique index live on t (parent, lower(mail)) include (place) where "Gone" is null;
       create function noop() returns trigger language plpgsql as 'begin return new; end';
       create trigger stamp before insert or update on t for each row execute function noop();
       create trigger swept after delete on t execute function noop();
       create trigger idle after delete on t execute function noop();
       alter table t disable trigger idle;
       create rule told as on update to t do also notify t;
       create function twice(int) returns int immutable language sql as 'select $1 * 2';
       create view v as select twice(id), lower(mail) from t`,
    );
    const { t, v } = await describeTables(db, 't', 'v');
    expect(keysOf(t)).toMatchObject({
      apart: { kind: 'exclusion', columns: undefined, dependsOn: ['span'] },
      later: { checked: 'deferred', columns: ['place'], nullsDistinct: true },
      live: {
        partial: true,
        predicateSql: '("Gone" IS NULL)',
        columns: undefined,
        parts: [{ column: 'parent' }, { column: undefined, expressionSql: 'lower(mail)' }],
        dependsOn: ['parent', 'mail', 'Gone'],
      },
    });
    expect(t.foreignKeys).toMatchObject([{ targetColumns: ['id'], matchFull: true, checked: 'deferrable' }]);
    expect(t.triggers).toEqual([
      { name: 'stamp', events: ['insert', 'update'], timing: 'before', forEach: 'row' },
      { name: 'swept', events: ['delete'], timing: 'after', forEach: 'statement' },
    ]);
    expect(t.rules).toEqual([{ event: 'update', instead: false }]);
    const twice = { schema: t.id.schema, name: 'twice', volatility: 'immutable' };
    expect(v.view.calls).toEqual([twice]);
    const routines = await db.transaction(async (session) =>
      (await modelOf(session)).loadRoutines(['twice', 'lower'].map(nameOf)),
    );
    expect(routines).toEqual([[twice], []]);
  });

  test("a partitioned table has its partitions' keys and triggers, each once", async () => {
    const { db } = await openOn(
      postgres,
      `create table payer (id int primary key);
       create table payment (id int primary key, payer int) partition by range (id);
       create table early partition of payment for values from (0) to (10);
       create table late partition of payment for values from (10) to (99) partition by range (id);
       create table latest partition of late default;
       alter table early add foreign key (payer) references payer on delete cascade;
       alter table latest add foreign key (payer) references payer on delete cascade;
       create unique index one_each on early (payer);
       create table refund (payment int references payment);
       create function noop() returns trigger language plpgsql as 'begin return new; end';
       create trigger everywhere after update on payment for each row execute function noop();
       create trigger deep after update on latest for each row execute function noop()`,
    );
    const { payer, payment, early, refund } = await describeTables(db, 'payer', 'payment', 'early', 'refund');
    expect([payment.kind, names(payment.children)]).toEqual(['partitioned', ['early', 'late', 'latest']]);
    expect(payment.uniqueKeys).toMatchObject([{ columns: ['id'] }, { name: 'one_each', columns: undefined }]);
    expect(payment.foreignKeys).toMatchObject([{ table: payment.id, target: payer.id, onDelete: 'cascade' }]);
    expect(names(payment.triggers)).toEqual(['deep', 'everywhere']);
    expect(names(payer.referencedBy.map(({ table }) => table))).toEqual(['early', 'late', 'latest', 'payment']);
    expect(refund.foreignKeys).toMatchObject([{ target: payment.id }]);
    expect(early).toMatchObject({ isPartition: true, parents: [payment.id], referencedBy: [{ table: refund.id }] });
    expect(names(early.triggers)).toEqual(['everywhere']);
  });

  test('a limited role sees every key, and its own rights', async () => {
    const place = await openOn(
      postgres,
      `create table parent (id serial primary key, open text, secret text);
       create table child (parent int references parent on delete cascade);
       alter table parent enable row level security;
       create policy shown on parent for select using (true)`,
    );
    const db = await openAsRole(postgres, place, ['select (id, open), update (open) on parent']);
    const { parent } = await describeTables(db, 'parent', 'pg_toast.nothing');
    expect(parent).toMatchObject({ rowSecurity: true, incomplete: [], referencedBy: [{ onDelete: 'cascade' }] });
    expect(parent.rights).toEqual({ select: true, insert: false, update: true, delete: false });
    expect(columnsOf(parent)).toMatchObject({
      id: { sequence: undefined, rights: { select: true, update: false } },
      open: { rights: { select: true, update: true } },
      secret: { rights: { select: false } },
    });
    expect((await describeTables(place.db, 'parent')).parent.rowSecurity).toBe(false);
  });
});

on(mysql)('MySQL', () => {
  const schema = `
    create table parent (
      id int primary key, code varchar(20), exact varchar(9) collate utf8mb4_bin, size enum('s', 'it''s', 'a\\\\b'),
      seen timestamp(3) null on update current_timestamp(3), flag tinyint(1), word varchar(5) default 'NULL',
      unique start (code(3)));
    create table child (id int primary key, parent int,
      constraint \`on delete set null\` foreign key (parent) references parent (id) on delete cascade);
    create trigger stamp before insert on parent for each row set new.flag = 1;
    create function twice(n int) returns int deterministic no sql return n * 2;
    create view v as select twice(id) as id, lower(code) as code from parent`;

  test('knows collations, enums, prefixes, triggers and the functions of a view', async () => {
    const { db } = await openOn(mysql, schema);
    const { parent, v } = await describeTables(db, 'parent', 'v');
    expect(columnsOf(parent)).toMatchObject({
      code: { comparison: { ignoresCase: true, ignoresAccents: true }, hasDefault: false },
      exact: { comparison: { ignoresCase: false, ignoresPadding: true } },
      size: { enumValues: ['s', "it's", 'a\\b'] },
      seen: { changesOnUpdate: true, precision: 3 },
      flag: { kind: 'boolean' },
      word: { defaultSql: "'NULL'" },
    });
    expect(keysOf(parent).start).toMatchObject({ parts: [{ column: 'code', prefix: 3 }], columns: undefined });
    expect(parent.triggers).toEqual([{ name: 'stamp', events: ['insert'], timing: 'before', forEach: 'row' }]);
    expect([v.view.reads, names(v.view.calls)]).toEqual([[parent.id], ['twice']]);
    const routines = await db.transaction(async (session) =>
      (await modelOf(session)).loadRoutines(['TWICE', 'lower'].map(nameOf)),
    );
    expect(routines).toMatchObject([[{ name: 'twice', volatility: 'immutable' }], []]);
  });

  test('a limited role learns what it can, and knows what it may have missed', async () => {
    const place = await createPrivateMysql(schema);
    const seenWith = async (...rights) => describeTables(await openAsRole(mysql, place, rights), 'parent', 'v');

    const byTable = await seenWith('select, delete on parent', 'select on child', 'select on v');
    expect(byTable.parent.referencedBy).toMatchObject([{ onDelete: 'cascade' }]);
    expect(byTable.parent.incomplete).toContain('referencedBy');
    expect(byTable.parent.rights).toEqual({ select: true, insert: false, update: false, delete: true });
    expect(byTable.v).toMatchObject({ view: undefined, incomplete: ['view'] });

    const reader = await seenWith('select on *');
    expect(reader.parent).toMatchObject({ incomplete: ['triggers'], referencedBy: [{ onDelete: 'cascade' }] });

    const byColumn = await seenWith('select (id), insert (id, flag) on parent');
    expect(byColumn.parent.incomplete).toEqual(expect.arrayContaining(['columns', 'uniqueKeys', 'referencedBy']));
    expect(byColumn.parent.columns).toMatchObject([{ name: 'id' }, { kind: 'boolean', rights: { select: false } }]);
  });
});

on(sqlite)('SQLite', () => {
  test('reads from its definitions what the pragmas leave out', async () => {
    const { db } = await openOn(
      sqlite,
      `create table Parent (
         Id integer primary key, "a,b" text check ("a,b" collate rtrim <> '') collate nocase, gone int, note text);
       create unique index live on parent (lower("a,b") desc, note collate rtrim) where gone is null -- why
       ;
       create table child (
         id bigint primary key, a int references PARENT deferrable initially deferred, b int references parent (ID),
         c int references nowhere);
       create table pair (a int, b int, primary key (b, a)) without rowid;
       create view v as select * from parent;
       create trigger "after" update of note on parent begin delete from child; end;
       create trigger through instead of insert on v begin select 1; end`,
    );
    const { PARENT: parent, child, pair, v } = await describeTables(db, 'PARENT', 'child', 'pair', 'v');
    expect(parent).toMatchObject({ id: { schema: 'main', name: 'Parent' }, rowid: { alias: 'Id' } });
    expect([child.rowid, child.columns[0].hasDefault, pair.rowid]).toEqual([{ alias: undefined }, false, undefined]);
    expect(pair.uniqueKeys).toMatchObject([{ kind: 'primary', columns: ['b', 'a'] }]);
    expect(columnsOf(parent)).toMatchObject({
      'a,b': { comparison: { ignoresCase: true } },
      note: { comparison: undefined },
    });
    expect(keysOf(parent).live).toMatchObject({
      predicateSql: 'gone is null',
      parts: [{ expressionSql: 'lower("a,b")' }, { column: 'note', comparison: { ignoresPadding: true } }],
      dependsOn: ['note', 'a,b', 'gone'],
    });
    expect(child.foreignKeys).toMatchObject([
      { columns: ['a'], target: parent.id, targetColumns: ['Id'], checked: 'deferred' },
      { columns: ['b'], target: parent.id, targetColumns: ['Id'], checked: 'immediate' },
    ]);
    expect(parent.triggers).toMatchObject([{ name: 'after', events: ['update'], timing: 'before' }]);
    expect(v.triggers).toMatchObject([{ events: ['insert'], timing: 'instead of' }]);
  });
});
