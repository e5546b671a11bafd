import type { StatementCalls } from '@rowbound/executor';
import type { Commands } from '@rowbound/unit-of-work';

/** A database, and the session that an object's calls run in. */
export interface DatabaseBinding {
  readonly commands: Commands;
  readonly calls: StatementCalls;
}

/** Of databases, their mappers and repositories, and the objects given to `bindDatabase`. */
export const bindings = new WeakMap<object, DatabaseBinding>();
export const openDatabases = new Set<DatabaseBinding>();
