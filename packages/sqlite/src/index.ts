export { ResultLayout } from './columns';
export type { SqliteDatabase } from './driver';
export { sqliteDriver } from './sqlite-driver';
