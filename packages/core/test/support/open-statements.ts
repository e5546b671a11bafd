import { knex } from 'knex';
import { Rowbound } from 'rowbound';
import { afterTest, openOn } from './databases';
import { mapperOf } from './statements';

/** As `openOn`, with these statements as the mapper `queries`. */
export async function openStatements(database, schema, statements, options) {
  const Queries = mapperOf(statements);
  const opened = await openOn(database, schema, { mappers: [Queries], ...options });
  return { ...opened, queries: opened.db.getMapper(Queries) };
}

/** The same on a knex of the user's own, whose configuration `configure` makes from the database's. */
export async function openOnOwnKnex(database, schema, statements, configure, options) {
  const place = await database.create(schema);
  const own = knex(configure(place.config));
  afterTest(() => own.destroy());
  const Queries = mapperOf(statements);
  const db = await Rowbound.open({ connection: own, mappers: [Queries], ...options });
  afterTest(() => db.close());
  return { ...place, own, db, queries: db.getMapper(Queries) };
}

export async function collect(cursor) {
  const results = [];
  for await (const result of cursor) results.push(result);
  return results;
}
