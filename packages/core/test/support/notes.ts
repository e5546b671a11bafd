import { Insert, mapped, Mapper, Select, SelectCursor, Update } from 'rowbound';
import { openOn } from './databases';

@Mapper()
export class Notes {
  @Insert('insert into note (id) values (#{id})')
  add(id) {
    return mapped(id);
  }

  @Update('update note set hits = hits + 1 where id = #{id}')
  hit(id) {
    return mapped(id);
  }

  @Select('select id from note order by id', { type: 'number' })
  ids() {
    return mapped();
  }

  @SelectCursor('select id from note order by id', { type: 'number', fetchSize: 2 })
  stream() {
    return mapped();
  }

  @Select('select pg_sleep(#{seconds})', { databaseId: 'postgres' })
  @Select('select sleep(#{seconds})')
  sleep(seconds) {
    return mapped(seconds);
  }
}

/** A table of bare ids. `stored` reads them on a connection outside Rowbound. */
export async function openNotes(database, options = {}) {
  const schema = 'create table note (id integer primary key, hits integer not null default 0);';
  const opened = await openOn(database, schema, { ...database.options, mappers: [Notes], ...options });
  const stored = async () => (await opened.query('select id from note order by id')).map(({ id }) => id);
  const inUse = () => opened.db.knex.client.pool.numUsed();
  return { ...opened, notes: opened.db.getMapper(Notes), stored, inUse };
}

/** A promise that the test settles. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return Object.assign(opened, { open });
}

/** Waits for something that the server does in its own time. */
export async function eventually(condition) {
  for (let tries = 0; tries < 400; tries++) {
    if (await condition()) return;
    await new Promise((resolve) => setTimeout(resolve, 25));
  }
  throw new Error(`It never came true: ${condition}`);
}
