import type { Link } from '@rowbound/connections';
import { tableName } from '@rowbound/sql-text';
import type { Engine } from '../engine';
import type { Call } from './call';

const NONE: readonly string[] = [];

/** The tables whose cached results a statement outdates: none for a plain read, and undefined for all. */
export function writtenTables({ statement, session }: Call, sql: string): readonly string[] | undefined {
  const { engine } = session;
  if (!engine.caches) return NONE;
  if (statement.flushCache) return undefined;
  const { writes } = engine.traitsOf(sql);
  if (statement.kind === 'select' && !statement.affectsData && writes?.length === 0) return NONE;
  const declared = statement.tables?.map(tableName);
  if (declared?.length) return [...(writes ?? NONE), ...declared];
  return writes?.length ? writes : undefined;
}

/** Records a statement as it joins a transaction's queue, so that no later read takes a result that it outdates. */
export function noteStatement(link: Link, call: Call, sql: string): void {
  const { engine } = call.session;
  if (!engine.caches) return;
  const tables = writtenTables(call, sql);
  const { volatile, opaque } = engine.traitsOf(sql);
  if (tables?.length !== 0 || volatile || (opaque && !call.statement.tables)) setApart(link, tables);
}

/** Records a statement that the user sends through knex, on a transaction's connection. */
export function noteKnexStatement(link: Link, engine: Engine, sql: string): void {
  if (!engine.caches && link.setup === undefined) return;
  const { writes, volatile, opaque } = engine.traitsOf(sql);
  // It may change a setting, or roll back to a savepoint from before one.
  if (volatile || opaque) link.setup = undefined;
  if (writes?.length !== 0 || volatile || opaque) setApart(link, writes);
}

function setApart(link: Link, written: readonly string[] | undefined): void {
  link.localCache = undefined;
  link.options.journal?.write(written);
}
