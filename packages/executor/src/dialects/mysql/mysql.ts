import type { Dialect } from '../dialect';
import { MysqlConnection } from './connection';
import { translateError } from './error-translation';
import type { Mysql2Connection } from './exchange';
import type { Mysql2Client } from './kill-query';
import { MOST_VALUES, mysqlSyntax, quote } from './syntax';
import { TABLE_LINKS } from './table-catalog';
import { mysqlTables } from './table-statements';

const connections = new WeakMap<object, MysqlConnection>();

export const mysql: Dialect = {
  databaseIds: ['mysql', 'mariadb'],
  productName: 'MySQL',
  syntax: mysqlSyntax,
  maxValues: MOST_VALUES,
  pipelinesBegin: false,
  returning: [],
  tables: mysqlTables({ isMariaDb: false, insertsReturn: false, maxPacket: 4 * 1024 * 1024 }),
  tableLinks: TABLE_LINKS,
  quote,
  begin: ({ isolation, readOnly }) => [
    ...(isolation ? [`set transaction isolation level ${isolation}`] : []),
    `start transaction${readOnly ? ' read only' : ''}`,
  ],
  // With no limit, the server drops a subquery's order.
  orderedSubquery: (sql, limited) => (limited ? sql : `${sql}\nlimit 9223372036854775807`),
  translate: translateError,
  connection(raw, client) {
    let connection = connections.get(raw);
    if (!connection) {
      connections.set(raw, (connection = new MysqlConnection(raw as Mysql2Connection, client as Mysql2Client)));
    }
    return connection;
  },
  async forServer(connection) {
    const { rows } = await connection.run({ sql: 'select version(), @@max_allowed_packet', values: [] });
    // Knex's own `version` setting is for a proxy that reports another server's.
    const version = (connection as MysqlConnection).client.config.version ?? String(rows[0]?.[0]);
    const [, major = 0, minor = 0] = /(\d+)\.(\d+)\.\d+-mariadb/i.exec(version)?.map(Number) ?? [];
    const [isMariaDb, insertsReturn] = [major > 0, major * 100 + minor >= 1005];
    const tables = mysqlTables({ isMariaDb, insertsReturn, maxPacket: Number(rows[0]?.[1]) });
    if (!isMariaDb) return { ...mysql, tables };
    const returning = insertsReturn ? ['insert', 'replace', 'delete'] : ['delete'];
    return { ...mysql, productName: 'MariaDB', returning, tables };
  },
};
