import {
  type Checked,
  columnsNamedIn,
  completeKey,
  type ForeignKey,
  primaryFirst,
  type ReferentialAction,
  type Table,
  type TableColumn,
  type TableName,
  type Trigger,
  type UniqueKey,
} from '@rowbound/dialect';
import { postgresSyntax, quote } from '../syntax';
import type { ForeignKeyRow, PolicyRow, TableRow } from './catalog-sql';
import { columnOf, comparisonOf, type TypesByOid } from './columns';

export interface PostgresTable extends Table {
  readonly oid: string;
  /** Another after any DDL on the table. */
  readonly stamp: string;
  /** The type of its rows, as a cast takes it. It is not the table's name where a built-in type has that. */
  readonly rowType: string;
  /** Citus keeps its rows on other servers. */
  readonly distributed: boolean;
  /** The policies that let the role delete a row also let it update, and so lock, that row. */
  readonly updatesWhatItDeletes: boolean;
}

const KINDS = { r: 'table', p: 'partitioned', v: 'view', m: 'materialized view', f: 'foreign' } as const;
const RULE_EVENTS = { 2: 'update', 3: 'insert', 4: 'delete' } as const;
const ACTIONS: Readonly<Record<string, ReferentialAction>> = {
  a: 'no action',
  r: 'restrict',
  c: 'cascade',
  n: 'set null',
  d: 'set default',
};
/** The bits of `pg_trigger.tgtype`. */
const TRIGGER_BITS = { row: 1, before: 2, insert: 4, delete: 8, update: 16, truncate: 32, instead: 64 };

export function tableOf(
  { schema, name }: TableName,
  row: TableRow,
  types: TypesByOid,
  distributed: boolean,
): PostgresTable {
  const { oid, stamp, id, temporary, parents, children } = row;
  const kind = KINDS[row.kind];
  const columns = row.columns
    .map((column) => columnOf(column, types, kind === 'view' || kind === 'foreign'))
    .map((column) => (seesRows(row) ? column : { ...column, rights: { ...column.rights, select: false } }));
  const may = (right: keyof TableColumn['rights']): boolean => columns.some(({ rights }) => rights[right]);
  return {
    schema,
    name,
    sql: schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`,
    oid,
    stamp,
    rowType: row.row_type,
    distributed,
    updatesWhatItDeletes: !row.row_security || conditionsOf(row, 'w') === conditionsOf(row, 'd'),
    id,
    kind,
    temporary,
    parents,
    isPartition: row.is_partition,
    children,
    columns,
    uniqueKeys: uniqueKeysOf(row, columns),
    ...foreignKeysOf(row),
    triggers: row.triggers.map(triggerOf),
    rules: row.rules.map(({ event, instead }) => ({ event: RULE_EVENTS[event], instead })),
    rowSecurity: row.row_security,
    view: row.view ?? undefined,
    rights: { select: may('select'), insert: may('insert'), update: may('update'), delete: row.may_delete },
    incomplete: kind === 'foreign' ? ['uniqueKeys', 'foreignKeys', 'referencedBy', 'triggers'] : [],
  };
}

/** Under row-level security with no policy for it, the right to select is of no use. */
function seesRows({ row_security: isSecured, policies }: TableRow): boolean {
  return (
    !isSecured ||
    policies.some(({ command, permissive, condition }) => 'r*'.includes(command) && permissive && condition !== null)
  );
}

function conditionsOf({ policies }: TableRow, wanted: PolicyRow['command']): string {
  const own = policies.filter(({ command }) => command === wanted);
  return JSON.stringify(own.map(({ permissive, condition }) => `${permissive} ${condition}`).sort());
}

function uniqueKeysOf(table: TableRow, columns: readonly TableColumn[]): UniqueKey[] {
  const names = columns.map(({ name }) => name);
  const namedIn = (sql: string | null): string[] => columnsNamedIn(sql ?? '', names, postgresSyntax);
  const generated = table.columns.filter((column) => column.generated);
  const sources = new Map(generated.map(({ name, expression }) => [name, namedIn(expression)]));
  const keys = table.keys.map((row) => {
    const parts = row.columns.map((name, at) => {
      const column = columns.find((each) => each.name === name);
      const comparison = comparisonOf(column?.typeName, row.collations[at] ?? null);
      return { column: column?.name, expressionSql: row.expressions[at] ?? undefined, comparison };
    });
    const key = {
      name: row.name,
      kind: row.kind === 'primary' && !row.own ? 'unique' : row.kind,
      parts,
      // The key of one partition, and one whose index is still being built, do not hold among all rows.
      partial: row.predicate !== null || !row.own || !row.valid,
      predicateSql: row.predicate ?? undefined,
      nullsDistinct: !row.nulls_equal,
      checked: checkedOf(row),
    } as const;
    return completeKey(key, [...row.expressions, row.predicate].flatMap(namedIn), sources);
  });
  return primaryFirst(withoutRepeats(keys));
}

function foreignKeysOf({ id, columns, foreign_keys: rows }: TableRow): Pick<Table, 'foreignKeys' | 'referencedBy'> {
  // An heir may have columns that its parent lacks.
  const hasAll = (names: readonly string[]): boolean => names.every((name) => columns.some((own) => own.name === name));
  const outgoing = rows.filter((row) => row.outgoing && hasAll(row.columns));
  const incoming = rows.filter((row) => row.incoming && hasAll(row.target_columns));
  return {
    foreignKeys: withoutRepeats(outgoing.map((row) => ({ ...foreignKeyOf(row), table: id }))),
    referencedBy: withoutRepeats(
      incoming.flatMap((row) =>
        [row.holder, ...row.holder_parents].map((table) => ({ ...foreignKeyOf(row), table, target: id })),
      ),
    ),
  };
}

function foreignKeyOf(row: ForeignKeyRow): ForeignKey {
  return {
    name: row.name,
    table: row.holder,
    columns: row.columns,
    target: row.target,
    targetColumns: row.target_columns,
    onDelete: ACTIONS[row.on_delete] ?? 'unknown',
    onUpdate: ACTIONS[row.on_update] ?? 'unknown',
    setOnDelete: row.set_columns.length > 0 ? row.set_columns : undefined,
    matchFull: row.match_full,
    checked: checkedOf(row),
  };
}

function checkedOf({ deferrable, deferred }: { deferrable: boolean; deferred: boolean }): Checked {
  if (deferred) return 'deferred';
  return deferrable ? 'deferrable' : 'immediate';
}

function triggerOf({ name, bits }: TableRow['triggers'][number]): Trigger {
  const has = (bit: keyof typeof TRIGGER_BITS): boolean => (bits & TRIGGER_BITS[bit]) !== 0;
  const timing = has('before') ? 'before' : 'after';
  return {
    name,
    events: (['insert', 'update', 'delete', 'truncate'] as const).filter(has),
    timing: has('instead') ? 'instead of' : timing,
    forEach: has('row') ? 'row' : 'statement',
  };
}

/** Partitions tend to have the same key, each under a name of its own. */
function withoutRepeats<Key extends { readonly name: string }>(keys: readonly Key[]): Key[] {
  const distinct = new Map<string, Key>();
  for (const key of keys) {
    const shape = JSON.stringify({ ...key, name: undefined });
    if (!distinct.has(shape)) distinct.set(shape, key);
  }
  return [...distinct.values()];
}
