import type { Dialect } from '../dialect';
import { DatabaseKnowledge, PostgresConnection } from './connection';
import { translateError } from './error-translation';
import { postgresSyntax } from './syntax';
import { quote } from './table-catalog';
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
  hasReturning: true,
  tables: postgresTables,
  quote,
  begin: ({ isolation, readOnly }) => [
    `begin${isolation ? ` isolation level ${isolation}` : ''}${readOnly ? ' read only' : ''}`,
  ],
  orderedSubquery: (sql) => sql,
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
