import type { Catalog, CatalogRunner, Routine, TableName } from '@rowbound/dialect';
import { DISTRIBUTED, NAMES, ROUTINES, STAMPS, type TableRow, TABLES, type TypeRow, TYPES } from './catalog-sql';
import { effectsOf } from './effects';
import { type PostgresTable, tableOf } from './tables';

const PLANNER_SETTINGS = ['jit', 'enable_seqscan', 'enable_mergejoin', 'enable_hashjoin'];

const asArrays = (names: readonly TableName[]): unknown[] => [
  names.map(({ schema }) => schema ?? null),
  names.map(({ name }) => name),
];

/**
 * A failed select would end the caller's transaction, so these run in a savepoint. Its rollback also takes back the
 * settings, without which the planner would compile them for seconds, and read whole catalogs for one table.
 */
async function isolated<T>(run: CatalogRunner, read: () => Promise<T>): Promise<T> {
  const [open, close] = run.isInTransaction
    ? ['savepoint rowbound_catalog', 'rollback to savepoint rowbound_catalog; release savepoint rowbound_catalog']
    : ['begin', 'rollback'];
  await run.control([open, ...PLANNER_SETTINGS.map((name) => `set local ${name} = off`)].join('; '));
  const result = await read().catch(async (error: unknown) => {
    // This fails only where the connection is lost, which the first error says better.
    await run.control(close).catch(() => {});
    throw error;
  });
  await run.control(close);
  return result;
}

async function readTables(run: CatalogRunner, names: readonly TableName[]): Promise<(PostgresTable | undefined)[]> {
  const found: (TableRow | undefined)[] = [];
  for (const [place, json] of (await run.read({ sql: TABLES, values: asArrays(names) })).rows) {
    if (json !== null) found[Number(place) - 1] = JSON.parse(String(json)) as TableRow;
  }
  if (found.length === 0) return names.map(() => undefined);
  const oids = new Set(found.flatMap((table) => table?.columns.map(({ type }) => type) ?? []));
  const { rows } = await run.read({ sql: TYPES, values: [[...oids]] });
  const types = new Map((JSON.parse(String(rows[0]?.[0])) as TypeRow[]).map((type) => [type.oid, type]));
  const distributed = await distributedAmong(run, found);
  return names.map((name, at) => found[at] && tableOf(name, found[at], types, distributed.has(found[at].oid)));
}

async function distributedAmong(run: CatalogRunner, tables: readonly (TableRow | undefined)[]): Promise<Set<string>> {
  const oids = tables.flatMap((table) => (table?.has_citus ? table.oid : []));
  if (oids.length === 0) return new Set();
  return new Set((await run.read({ sql: DISTRIBUTED, values: [oids] })).rows.map(([oid]) => String(oid)));
}

export const postgresCatalog: Catalog = {
  searchPathSql: 'select current_schemas(false)::text, current_user::text',
  rollbackUndoesSwitch: true,
  trustedMs: 1000,
  describe: (run, names) => isolated(run, () => readTables(run, names)),
  effectsOf,

  async isCurrent(run, described) {
    const tables = described as readonly PostgresTable[];
    const { rows } = await run.read({ sql: STAMPS, values: [tables.map(({ oid }) => oid)] });
    const stamps = new Map(rows.map(([oid, stamp]) => [String(oid), stamp]));
    return tables.every(({ oid, stamp }) => stamps.get(oid) === stamp);
  },

  async routines(run, names) {
    const { rows } = await isolated(run, () => run.read({ sql: ROUTINES, values: asArrays(names) }));
    return rows.map(([json]) => JSON.parse(String(json)) as Routine[]);
  },

  async tableNames(run, qualified) {
    const { rows } = await isolated(run, () => run.read({ sql: NAMES, values: [qualified] }));
    return rows.map(([schema, name]) => ({ schema: qualified ? String(schema) : undefined, name: String(name) }));
  },
};
