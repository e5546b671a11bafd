export { sqliteDriver } from './sqlite-driver';
