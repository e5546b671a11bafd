import type { Knex } from 'knex';
import type { Dialect } from './dialect';
import { postgres } from './postgres/postgres';

/** A database that Rowbound supports, and how to reach it. */
export interface Database {
  readonly dialect: Dialect;
  /** The npm package of the driver. */
  readonly driver: string;
  /** What knex calls it as `client`, the name that we use first. */
  readonly clients: readonly string[];
  readonly schemes: readonly string[];
  configuration(url: string): Knex.Config;
}

export const DATABASES: readonly Database[] = [
  {
    dialect: postgres,
    driver: 'pg',
    clients: ['pg', 'postgres', 'postgresql'],
    schemes: ['postgres', 'postgresql'],
    configuration: (url) => ({ client: 'pg', connection: { connectionString: url } }),
  },
];
