import type { Problem } from '@rowbound/reflection';
import type { Knex } from 'knex';
import type { Dialect } from './dialect';
import { mysql } from './mysql/mysql';
import { postgres } from './postgres/postgres';
import { sqliteConfiguration, sqliteFault, withSqliteDefaults } from './sqlite/configuration';
import { sqlite } from './sqlite/sqlite';

/** A database that Rowbound supports, and how to reach it. */
export interface Database {
  readonly dialect: Dialect;
  /** The npm package of the driver. */
  readonly driver: string;
  /** What knex calls it as `client`, the name that we use first. */
  readonly clients: readonly string[];
  readonly schemes: readonly string[];
  configuration(url: string): Knex.Config;
  /** Completes the configuration of a knex that we create. */
  withDefaults?(config: Knex.Config): Knex.Config;
  /** Why a knex with this configuration cannot be used, if it cannot. */
  faultOf?(config: Knex.Config): Pick<Problem, 'cause' | 'fix'> | undefined;
}

export const DATABASES: readonly Database[] = [
  {
    dialect: postgres,
    driver: 'pg',
    clients: ['pg', 'postgres', 'postgresql'],
    schemes: ['postgres', 'postgresql'],
    // As mysql2 does by itself. pg would wait for ever on a server that has gone silent.
    configuration: (url) => ({
      client: 'pg',
      connection: {
        connectionString: url,
        connectionTimeoutMillis: 10_000,
        keepAlive: true,
        keepAliveInitialDelayMillis: 10_000,
      },
    }),
  },
  {
    dialect: mysql,
    driver: 'mysql2',
    clients: ['mysql2'],
    schemes: ['mysql', 'mariadb'],
    configuration: (url) => ({ client: 'mysql2', connection: { uri: url } }),
  },
  {
    dialect: sqlite,
    driver: 'better-sqlite3',
    clients: ['better-sqlite3'],
    schemes: ['sqlite'],
    configuration: sqliteConfiguration,
    withDefaults: withSqliteDefaults,
    faultOf: sqliteFault,
  },
];
