import { afterTest, describeIf, failureOf, startMariaDb } from '@rowbound/testing';
import { Column, Entity, Id, Insert, mapped, Mapper, Rowbound, UniqueViolationError } from 'rowbound';

@Entity('wasp')
class Wasp {
  @Id({ generate: 'identity' }) id;
  @Column() name;
}

@Mapper()
class Wasps {
  @Insert(
    `insert into wasp (name) values <foreach collection="list" item="w" separator=",">(lower(#{w.name}))</foreach>`,
    { keyProperty: 'id' },
  )
  add(list) {
    return mapped(list);
  }
}

// The lock mode is fixed when a server starts. Told that it is MySQL, Rowbound does without MariaDB's `returning`.
describeIf(process.env.ROWBOUND_MYSQL_URL)('generated keys under innodb_autoinc_lock_mode=2', () => {
  let server;
  beforeAll(async () => void (server = await startMariaDb(['--innodb-autoinc-lock-mode=2'])));
  afterAll(() => server?.destroy());

  async function open(unique) {
    await server.query(
      `drop table if exists wasp; create table wasp (id int auto_increment primary key, name varchar(9) ${unique})`,
    );
    const connection = { client: 'mysql2', version: '8.4.0', connection: { uri: server.url } };
    const db = await Rowbound.open({ connection, mappers: [Wasps] });
    afterTest(() => db.close());
    const inserts = async () => Number((await server.query("show global status like 'Com_insert'"))[0].Value);
    const before = await inserts();
    const stored = () => server.query('select id, name from wasp order by id');
    return { db, stored, inserts: async () => (await inserts()) - before };
  }
  const named = (...names) => names.map((name) => Object.assign(new Wasp(), { name }));

  test.each([
    ['a flush inserts one row at a time', '', 3, (db, rows) => db.repository(Wasp).insert(rows)],
    ['a flush reads them back by another unique key', 'unique', 1, (db, rows) => db.repository(Wasp).insert(rows)],
    ['a mapper inserts one row at a time', '', 3, (db, rows) => db.getMapper(Wasps).add(rows)],
  ])('%s', async (_, unique, statements, insert) => {
    const { db, stored, inserts } = await open(unique);
    const rows = named('c', 'a', 'b');
    await insert(db, rows);
    expect(rows).toEqual(await stored());
    expect(await inserts()).toBe(statements);
  });

  test("a mapper's insert that fails at its last row leaves none, in a transaction that goes on", async () => {
    const { db, stored } = await open('unique');
    const wasps = db.getMapper(Wasps);
    await db.transaction(async () => {
      expect(await wasps.add(named('a', 'b'))).toBe(2);
      expect(await failureOf(wasps.add(named('c', 'a')))).toBeInstanceOf(UniqueViolationError);
    });
    expect((await stored()).map(({ name }) => name)).toEqual(['a', 'b']);
  });
});
