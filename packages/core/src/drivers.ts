import type { Driver } from '@rowbound/dialect';
import { mysqlDriver } from '@rowbound/mysql';
import { postgresDriver } from '@rowbound/postgres';
import { sqliteDriver } from '@rowbound/sqlite';

/** The databases that Rowbound supports. */
export const DRIVERS: readonly Driver[] = [postgresDriver, mysqlDriver, sqliteDriver];
