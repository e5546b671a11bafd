import type { Driver } from '@rowbound/dialect';
import { sqliteConfiguration, sqliteFault, withSqliteDefaults } from './configuration';
import { sqlite } from './sqlite';

export const sqliteDriver: Driver = {
  dialect: sqlite,
  clients: ['better-sqlite3'],
  schemes: ['sqlite'],
  configuration: sqliteConfiguration,
  withDefaults: withSqliteDefaults,
  faultOf: sqliteFault,
  loadInspection: () => import('./inspection/sqlite-inspector.js'),
};
