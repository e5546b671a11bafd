export { postgresDriver } from './postgres-driver';
