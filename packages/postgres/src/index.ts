export { restoreLabels } from './long-labels';
export { postgres } from './postgres';
export { oidOf, TypeCatalog } from './type-catalog';
export { Exchange, type PgClient, Wire } from './wire';
export { postgresDriver } from './postgres-driver';
