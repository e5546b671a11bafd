import type { Dialect } from '@rowbound/dialect';
import { postgresCatalog } from './catalog/postgres-catalog';
import { DatabaseKnowledge, PostgresConnection } from './connection';
import { translateError } from './error-translation';
import { postgresSyntax, quote } from './syntax';
import { postgresTables } from './table-statements';
import type { PgClient } from './wire';

const connections = new WeakMap<object, PostgresConnection>();
const databases = new WeakMap<object, DatabaseKnowledge>();

export const postgres: Dialect = {
  databaseIds: ['postgres', 'postgresql', 'pg'],
  productName: 'PostgreSQL',
  syntax: postgresSyntax,
  maxValues: 65_535,
  pipelinesBegin: true,
  returning: ['insert', 'update', 'delete', 'merge'],
  tables: postgresTables,
  tableLinks: `
    select viewname::text, null from pg_views where schemaname not in ('pg_catalog', 'information_schema')
    union select a.relname::text, b.relname::text from (
      select confrelid, conrelid from pg_constraint where confdeltype in ('c', 'n', 'd') or confupdtype in ('c', 'n', 'd')
      union select inhparent, inhrelid from pg_inherits
      union select inhrelid, inhparent from pg_inherits
    ) link (written, changed) join pg_class a on a.oid = written join pg_class b on b.oid = changed
    where a.relkind in ('r', 'p', 'f')`,
  catalog: postgresCatalog,
  quote,
  begin: ({ isolation, readOnly }) => [
    `begin${isolation ? ` isolation level ${isolation}` : ''}${readOnly ? ' read only' : ''}`,
  ],
  exactValue: (column) => `${column}::text collate "C"`,
  readNamedCursor: (name) => `fetch all from ${quote(name)}`,
  translate: translateError,
  connection(raw, client) {
    let connection = connections.get(raw);
    if (!connection) {
      const knowledge = databases.get(client) ?? new DatabaseKnowledge();
      databases.set(client, knowledge);
      connections.set(raw, (connection = new PostgresConnection(raw as PgClient, knowledge)));
    }
    return connection;
  },
};
