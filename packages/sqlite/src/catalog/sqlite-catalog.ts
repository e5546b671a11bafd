import { type Catalog, groupedBy, isPlainStatement, NO_EFFECTS, schemaEffects } from '@rowbound/dialect';
import { words } from '@rowbound/sql-text';
import { sqliteSyntax } from '../syntax';
import { fold, listTables, readSchemaRows, readVersion } from './catalog-rows';
import { type FindTable, SchemaTables, type SqliteTable } from './tables';

/** Full-text search adds these as a program would. They only read. */
const SEARCH_FUNCTIONS = words('bm25 highlight matchinfo offsets snippet');

export const sqliteCatalog: Catalog = {
  searchPathSql: "select '', ''",
  rollbackUndoesSwitch: false,
  trustedMs: 0,

  async describe(run, names) {
    const byName = groupedBy(await listTables(run), ({ name }) => fold(name));
    const find: FindTable = ({ schema, name }) =>
      byName.get(fold(name))?.find((each) => schema === undefined || fold(each.schema) === fold(schema));
    const found = names.map(find);
    const schemas = new Map<string, SchemaTables>();
    const existing = found.filter((table) => table !== undefined);
    for (const [schema, tables] of groupedBy(existing, (table) => table.schema)) {
      const wanted = tables.map(({ name }) => name);
      schemas.set(schema, new SchemaTables(schema, await readSchemaRows(run, schema, wanted), find));
    }
    return names.map((name, at) => found[at] && schemas.get(found[at].schema)?.table(name, found[at]));
  },

  async isCurrent(run, described) {
    for (const [schema, tables] of groupedBy(described as readonly SqliteTable[], ({ id }) => id.schema)) {
      const current = await readVersion(run, schema);
      if (tables.some(({ version }) => version !== current)) return false;
    }
    return true;
  },

  /** A program adds its functions to each connection, and the catalog has none. */
  async routines(run, names) {
    const { rows } = await run.read({ sql: 'select name from pragma_function_list where not builtin', values: [] });
    const added = new Set(rows.map(([name]) => fold(String(name))));
    return names.map(({ name }) => {
      const volatility = SEARCH_FUNCTIONS.has(fold(name)) ? 'stable' : 'volatile';
      return added.has(fold(name)) ? [{ schema: 'main', name, volatility }] : [];
    });
  },

  async tableNames(run, qualified) {
    const tables = (await listTables(run)).filter(({ name }) => !fold(name).startsWith('sqlite_'));
    return tables.map(({ schema, name }) => ({ schema: qualified ? schema : undefined, name }));
  },

  effectsOf: (sql) => (isPlainStatement(sql) ? NO_EFFECTS : schemaEffects(sql, sqliteSyntax, () => NO_EFFECTS)),
};
