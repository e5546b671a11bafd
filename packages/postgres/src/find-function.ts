import type { BoundSql, Name } from '@rowbound/sql-text';

const FIND_FUNCTION = `select 1 from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = p.pronamespace
  where p.proname = $1::name and coalesce(n.nspname = $2::name, n.nspname = any(pg_catalog.current_schemas(true)))
  having bool_and(p.prokind <> 'p')`;

export function findFunction(names: readonly Name[]): BoundSql {
  return { sql: FIND_FUNCTION, values: [names.at(-1)?.key, names.at(-2)?.key ?? null] };
}
