import { ConfigurationError, type Problem } from '@rowbound/reflection';
import type { Knex } from 'knex';
import type { SqliteDatabase } from './driver';

/** The wait for the one connection is a wait for the lock, so it is as long as the driver's `busy_timeout`. */
const WAIT_MS = 5000;

type Done = (error: Error | null, raw: SqliteDatabase) => void;

/** `sqlite:shop.db`, `sqlite:/var/shop.db`, `sqlite:///var/shop.db` or `sqlite::memory:`. */
export function sqliteConfiguration(url: string): Knex.Config {
  // It would become part of the name of a new, empty file.
  if (url.includes('?')) {
    const fix = 'Pass a knex configuration for options, or write a ? of the path as %3F.';
    throw new ConfigurationError([{ place: 'connection', cause: 'A SQLite URL takes no options.', fix }]);
  }
  const path = url.replace(/^[^:]*:(?:\/\/)?/, '').replace(/^\/(?=:memory:$|[a-z]:[\\/])/i, '');
  const filename = path.replace(/(?:%[\da-f]{2})+/gi, (escaped) =>
    Buffer.from(escaped.replaceAll('%', ''), 'hex').toString(),
  );
  return { client: 'better-sqlite3', connection: { filename } };
}

/** Completes the configuration of a knex that we create. */
export function withSqliteDefaults(config: Knex.Config): Knex.Config {
  const { afterCreate = (raw: SqliteDatabase, done: Done): void => done(null, raw) } = config.pool ?? {};
  const connection = typeof config.connection === 'string' ? { filename: config.connection } : config.connection;
  const pool = {
    ...config.pool,
    ...(isPrivate(connection) ? { min: 1, max: 1, maxConnectionLifetimeMillis: undefined } : {}),
    afterCreate(raw: SqliteDatabase, done: Done): void {
      raw.exec('pragma foreign_keys = on');
      afterCreate(raw, done);
    },
  };
  const wait = config.pool?.acquireTimeoutMillis ?? WAIT_MS;
  return { useNullAsDefault: true, acquireConnectionTimeout: wait, ...config, connection, pool };
}

/** Why this knex would lose data, if it would. */
export function sqliteFault({ connection, pool = {} }: Knex.Config): Pick<Problem, 'cause' | 'fix'> | undefined {
  if ((connection as { filename?: unknown } | undefined)?.filename === '') {
    return { cause: 'No SQLite file is named.', fix: 'Write sqlite:path/to/file.db, or sqlite::memory:.' };
  }
  const { min = 1, max = 1, maxConnectionLifetimeMillis } = pool;
  if (!isPrivate(connection) || (min >= 1 && max === 1 && !maxConnectionLifetimeMillis)) return undefined;
  return {
    cause: 'A database in memory lives in one connection, and this pool may close it or open another.',
    fix: 'Give the knex `pool: { min: 1, max: 1 }`, which is its default.',
  };
}

function isPrivate(connection: unknown): boolean {
  return (connection as { filename?: unknown } | undefined)?.filename === ':memory:';
}
