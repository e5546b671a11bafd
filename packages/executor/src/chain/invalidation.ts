import { tableName } from '../cache/sql-traits';
import type { Link } from '../transactions/link';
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

/** Records a write as it joins a transaction's queue, so that no later read takes a cached result. */
export function noteWrite(link: Link, tables: readonly string[] | undefined): void {
  if (tables?.length === 0) return;
  link.localCache = undefined;
  link.options.journal?.write(tables);
}
