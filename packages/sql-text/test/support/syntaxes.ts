import { mysqlDriver } from '@rowbound/mysql';
import { postgresDriver } from '@rowbound/postgres';
import { sqliteDriver } from '@rowbound/sqlite';

export const SYNTAXES = {
  postgres: postgresDriver.dialect.syntax,
  mysql: mysqlDriver.dialect.syntax,
  sqlite: sqliteDriver.dialect.syntax,
};
