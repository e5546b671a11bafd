import {
  columnsNamedIn,
  completeKey,
  type ForeignKey,
  groupedBy,
  primaryFirst,
  type QualifiedName,
  type Routine,
  type Table,
  type TableColumn,
  tableKey,
  type TableName,
  type TablePart,
  type Trigger,
  type UniqueKey,
  type ViewSource,
} from '@rowbound/dialect';
import type { ColumnKind } from '@rowbound/mapping';
import { type Name, outlineOf } from '@rowbound/sql-text';
import { mysqlSyntax, quote } from '../syntax';
import { type Row, type TableRows } from './catalog-rows';
import { columnOf, isView, withDefaultAsSql } from './columns';
import type { ServerView } from './server-view';

export interface MysqlTable extends Table {
  readonly fingerprint: string;
  /** False where a write to it may reach a table with no transactions, such as one of MyISAM. */
  readonly rollsBack: boolean;
  /** A value that does not fit is an error in a statement's first row, and is cut to fit in the others. */
  readonly cutsLaterRows: boolean;
}

/** What was read about one table. */
export interface TableFacts {
  readonly id: QualifiedName;
  readonly rows: TableRows;
  readonly fingerprint: string;
  readonly kinds: ReadonlyMap<Row<'columns'>, ColumnKind>;
  readonly foreignKeys: readonly ForeignKey[];
  readonly referencedBy: readonly ForeignKey[];
  /** Its database has a table with no transactions. That is asked only where `mayWriteElsewhere`. */
  readonly hasUntransactedNeighbour: boolean;
}

/** These engines keep their rows in other tables, or on other servers. */
const FOREIGN_ENGINES = /^(?:federated|connect|spider|mrg_myisam)/i;
export const UNTRANSACTED_ENGINES = /^(myisam|mrg_myisam|aria|memory|csv|archive|connect|federated)/i;
const PRIVILEGES = ['select', 'insert', 'update', 'delete'];

export function tableOf({ schema, name }: TableName, facts: TableFacts, server: ServerView): MysqlTable {
  const { id, rows, kinds, foreignKeys, referencedBy } = facts;
  const temporary = rows.tables[0]?.table_type === 'TEMPORARY';
  const columns = [...rows.columns]
    .sort((left, right) => Number(left.ordinal_position) - Number(right.ordinal_position))
    .map((row) => columnOf(withDefaultAsSql(row, server.isMariaDb && !temporary), kinds.get(row), isView(rows)))
    .map((column) => ({ ...column, numbersZero: column.isIdentity && server.numbersZero }));
  const may = (right: keyof TableColumn['rights']): boolean => columns.some(({ rights }) => rights[right]);
  const view = isView(rows) ? viewSource(id, rows.views[0]?.view_definition ?? '') : undefined;

  const isUntransacted = UNTRANSACTED_ENGINES.test(rows.tables[0]?.engine ?? '');
  const mayDelete = temporary || (server.grants?.onTable('delete', id) ?? true);
  return {
    schema,
    name,
    sql: schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`,
    id,
    kind: kindOf(rows),
    temporary,
    parents: [],
    isPartition: false,
    children: [],
    columns,
    uniqueKeys: uniqueKeysOf(rows, columns),
    foreignKeys,
    referencedBy,
    triggers: rows.triggers.map(triggerOf),
    rules: [],
    rowSecurity: false,
    view,
    rights: { select: may('select'), insert: may('insert'), update: may('update'), delete: mayDelete },
    incomplete: temporary ? [] : hiddenParts(facts, view, server),
    knowsReferrersInSchema: seesAllTablesOf(id.schema, server),
    fingerprint: facts.fingerprint,
    rollsBack: !isUntransacted && !facts.hasUntransactedNeighbour,
    cutsLaterRows: isUntransacted && server.isPartlyStrict,
  };
}

export const mayWriteElsewhere = (rows: TableRows): boolean => isView(rows) || rows.triggers.length > 0;

function kindOf(rows: TableRows): Table['kind'] {
  if (isView(rows)) return 'view';
  if (rows.tables[0]?.table_type === 'SEQUENCE') return 'sequence';
  return FOREIGN_ENGINES.test(rows.tables[0]?.engine ?? '') ? 'foreign' : 'table';
}

/** `information_schema` leaves out, with no sign, whatever the role has no right to. */
function hiddenParts({ id, rows }: TableFacts, view: ViewSource | undefined, server: ServerView): TablePart[] {
  const { grants } = server;
  const onTable = (privilege: string): boolean => grants?.onTable(privilege, id) ?? false;
  const parts: TablePart[] = grants ? [] : ['rights'];
  const seesAllColumns = ['select', 'insert', 'update'].some(onTable);
  if (!seesAllColumns) parts.push('columns');
  if (isView(rows)) return view ? parts : [...parts, 'view'];

  if (!seesAllColumns) parts.push('uniqueKeys', 'foreignKeys');
  if (!seesAllTablesOf(id.schema, server) || !server.searchesAllDatabases) parts.push('referencedBy');
  const writes = ['insert', 'update', 'delete'].some(onTable);
  if (!onTable('trigger') && !(writes && server.showsTriggersToWriters)) parts.push('triggers');
  return parts;
}

function seesAllTablesOf(schema: string, { grants }: ServerView): boolean {
  return PRIVILEGES.some((privilege) => grants?.onSchema(privilege, schema));
}

function uniqueKeysOf(rows: TableRows, columns: readonly TableColumn[]): UniqueKey[] {
  const names = columns.map(({ name }) => name);
  const sources = new Map<string, readonly string[]>();
  for (const { name } of columns.filter(({ computed }) => computed)) {
    const sql = rows.columns.find((row) => row.column_name === name)?.generation_expression;
    // MySQL escapes the quotes in this text, after which its names cannot be told from its strings.
    sources.set(name, sql && !sql.includes("\\'") ? columnsNamedIn(sql, names, mysqlSyntax) : names);
  }
  const unique = rows.statistics
    .filter((row) => row.non_unique === '0')
    .sort((left, right) => Number(left.seq_in_index) - Number(right.seq_in_index));
  const keys = [...groupedBy(unique, (row) => String(row.index_name))].map(([name, partRows]) => {
    const parts = partRows.map((row) => {
      const column = columns.find((each) => each.name === row.column_name);
      const prefix = row.sub_part === null ? undefined : Number(row.sub_part);
      return { column: column?.name, prefix, comparison: column?.comparison };
    });
    const kind = name === 'PRIMARY' ? 'primary' : 'unique';
    const mentioned = parts.some(({ column }) => column === undefined) ? names : [];
    return completeKey(
      { name, kind, parts, partial: false, nullsDistinct: true, checked: 'immediate' },
      mentioned,
      sources,
    );
  });
  return primaryFirst(keys);
}

function triggerOf(row: Row<'triggers'>): Trigger {
  return {
    name: String(row.trigger_name),
    events: String(row.event_manipulation).toLowerCase().split(',') as Trigger['events'],
    timing: row.action_timing === 'BEFORE' ? 'before' : 'after',
    forEach: 'row',
  };
}

/** The definition is empty for a role without `show view`. The server quotes the names of stored functions alone. */
function viewSource(view: QualifiedName, sql: string): ViewSource | undefined {
  const [statement] = outlineOf(sql, mysqlSyntax).statements;
  if (statement?.body.kind !== 'query' || statement.unsure) return undefined;
  const nameOf = ({ qualifier, name }: { qualifier: readonly Name[]; name: Name }): QualifiedName => ({
    schema: qualifier[0]?.text ?? view.schema,
    name: name.text,
  });
  const reads = statement.tables.filter(({ cte }) => !cte).map(nameOf);
  const calls = statement.calls.filter(({ name }) => name.isQuoted);
  return {
    sql,
    reads: [...new Map(reads.map((table) => [tableKey(table), table])).values()],
    calls: calls.map((call): Routine => ({ ...nameOf(call), volatility: 'volatile' })),
  };
}
