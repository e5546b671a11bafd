import {
  type CatalogRunner,
  type ForeignKey,
  groupedBy,
  type QualifiedName,
  type ReferentialAction,
} from '@rowbound/dialect';
import { placedTokens, unquoteName } from '@rowbound/sql-text';
import { mysqlSyntax, quote } from '../syntax';
import { readIfAllowed, type Row, SYSTEM_SCHEMAS, type TableRows } from './catalog-rows';
import type { ServerView } from './server-view';

type Actions = Pick<ForeignKey, 'onDelete' | 'onUpdate'>;

/** The tables that hold a foreign key, by the `keyOf` its target. */
export type Holders = ReadonlyMap<string, readonly QualifiedName[]>;

const UNKNOWN: Actions = { onDelete: 'unknown', onUpdate: 'unknown' };

/** The tables, of those that the role can see, with a foreign key into this database. */
export async function readHolders(run: CatalogRunner, server: ServerView, schema: string): Promise<Holders> {
  const where = server.searchesAllDatabases ? `not in ${SYSTEM_SCHEMAS}` : '= ?';
  const { rows } = await run.read({
    sql: `select referenced_table_name, table_schema, table_name from information_schema.key_column_usage
      where referenced_table_schema = ? and table_schema ${where}`,
    values: server.searchesAllDatabases ? [schema] : [schema, schema],
  });
  const byTarget = groupedBy(rows, ([name]) => server.keyOf({ schema, name: String(name) }));
  return new Map(
    [...byTarget].map(([target, holders]) => [
      target,
      holders.map(([, schema, name]) => ({ schema: String(schema), name: String(name) })),
    ]),
  );
}

/** The keys that one table holds. */
export async function foreignKeysOf(run: CatalogRunner, table: QualifiedName, rows: TableRows): Promise<ForeignKey[]> {
  const parts = rows.key_column_usage
    .filter((row) => row.referenced_table_name !== null)
    .sort((left, right) => Number(left.ordinal_position) - Number(right.ordinal_position));
  const keys = [...groupedBy(parts, (row) => String(row.constraint_name))];
  const listed = new Map(rows.referential_constraints.map((row) => [row.constraint_name, listedActions(row)]));
  // MariaDB lists the actions only for a role with more than `select` on the whole database.
  const actions = keys.every(([name]) => listed.has(name)) ? listed : await actionsInDefinition(run, table);
  return keys.map(([name, columns]) => ({
    name,
    table,
    columns: columns.map((row) => String(row.column_name)),
    target: { schema: String(columns[0].referenced_table_schema), name: String(columns[0].referenced_table_name) },
    targetColumns: columns.map((row) => String(row.referenced_column_name)),
    ...(actions.get(name) ?? UNKNOWN),
    matchFull: false,
    checked: 'immediate',
  }));
}

function listedActions(row: Row<'referential_constraints'>): Actions {
  return {
    onDelete: row.delete_rule?.toLowerCase() as ReferentialAction,
    onUpdate: row.update_rule?.toLowerCase() as ReferentialAction,
  };
}

/** Any right on the whole table lets a role see its definition. */
async function actionsInDefinition(run: CatalogRunner, { schema, name }: QualifiedName): Promise<Map<string, Actions>> {
  const definition = await readIfAllowed(run, `show create table ${quote(schema)}.${quote(name)}`);
  const tokens = placedTokens(String(definition?.rows[0]?.[1] ?? ''), mysqlSyntax).filter(({ depth }) => depth === 1);
  const actions = new Map<string, Actions>();
  for (const [at, { kind, text }] of tokens.entries()) {
    if (tokens[at - 1]?.word !== 'constraint' || tokens[at + 1]?.word !== 'foreign') continue;
    const end = tokens.findIndex((token, later) => later > at && token.text === ',');
    const words = tokens
      .slice(at, end < 0 ? undefined : end)
      .map((token) => (token.kind === 'word' ? token.word : '?'));
    const on = (event: string): ReferentialAction => {
      const found = new RegExp(`\\bon ${event} (cascade|set null|set default|no action)`).exec(words.join(' '));
      return (found?.[1] ?? 'restrict') as ReferentialAction;
    };
    actions.set(kind === 'word' ? text : unquoteName(text), { onDelete: on('delete'), onUpdate: on('update') });
  }
  return actions;
}
