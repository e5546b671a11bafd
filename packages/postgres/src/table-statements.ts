import type {
  CheckedRows,
  ColumnValues,
  Outcome,
  RowSet,
  Table,
  TableColumn,
  TableDialect,
  TableRunner,
} from '@rowbound/dialect';
import type { BoundSql } from '@rowbound/sql-text';
import { encodeParameter } from './parameter-encoding';
import { describe, type PostgresColumn, type PostgresTable, typesOf } from './table-catalog';

const own = (column: TableColumn): PostgresColumn => column as PostgresColumn;
const names = (columns: readonly TableColumn[], prefix = ''): string =>
  columns.map((column) => prefix + own(column).sql).join(', ');

/** The rows of a set as the relation `v`: one bound array for each column, and `n`, the position from 1. */
class Source {
  readonly values: unknown[] = [];
  private readonly arrays: string[] = [];

  /** With `isGuarded`, it has no rows unless the table's types are still those that the arrays are cast to. */
  constructor(
    private readonly table: Table,
    private readonly isGuarded: boolean,
  ) {}

  /** Gives the expression for the column's value. */
  add({ column, values }: ColumnValues): string {
    const { type, listable, kind, array } = own(this.table.columns.find(({ name }) => name === column.name) ?? column);
    if (listable) return this.bind(values, type);
    // unnest would flatten an array of arrays, and not every type has an array that commas divide.
    const texts = values.map((value) => encodeParameter(value, { name: type, kind, array }, this.values.length));
    return `${this.bind(texts, 'text')}::${type}`;
  }

  bind(values: readonly unknown[], type: string): string {
    this.arrays.push(`$${this.values.push(values)}::${type}[]`);
    return `v.c${this.values.length}`;
  }

  matches(columns: readonly ColumnValues[]): string {
    return columns.map((each) => `t.${own(each.column).sql} = ${this.add(each)}`).join(' and ');
  }

  /** The clauses `from` and `where`. It comes after the last array. */
  from(join = ''): string {
    const aliases = this.arrays.map((_, index) => `c${index + 1}`).join(', ');
    const from = `from unnest(${this.arrays.join(', ')}) with ordinality v(${aliases}, n)${join}`;
    if (!this.isGuarded) return from;
    const { sql, types } = this.table as PostgresTable;
    return `${from} where ${typesOf(`$${this.values.push(sql)}`)} = $${this.values.push(types)}`;
  }
}

/**
 * A cast to a column's former type could round a value without a word. So a statement does nothing where the types have
 * changed, and is then sent again with the new ones, which the lock that it took keeps as they are.
 */
async function withCurrentTypes(
  run: TableRunner,
  table: Table,
  send: (source: Source) => Promise<Outcome>,
): Promise<Outcome> {
  const source = new Source(table, true);
  const outcome = await send(source);
  if (outcome.count > 0 || source.values.length === 0) return outcome;
  const current = await describe(run, table);
  if (!current || current.types === (table as PostgresTable).types) return outcome;
  table.outdated = true;
  return send(new Source(current, false));
}

function insertion({ table, count }: RowSet, columns: readonly ColumnValues[], source: Source): BoundSql {
  if (columns.length === 0) {
    return { sql: `insert into ${table.sql} as t select from generate_series(1, $1::integer)`, values: [count] };
  }
  const overriding = columns.some(({ column }) => own(column).alwaysIdentity) ? ' overriding system value' : '';
  const head = `insert into ${table.sql} as t (${names(columns.map(({ column }) => column))})${overriding}`;
  if (count === 1) {
    const marks = columns.map((_, index) => `$${index + 1}`).join(', ');
    return { sql: `${head} values (${marks})`, values: columns.map(({ values }) => values[0]) };
  }
  const list = columns.map((each) => source.add(each)).join(', ');
  return { sql: `${head} select ${list} ${source.from()} order by v.n`, values: source.values };
}

/**
 * A join visits rows in whatever order its plan likes, so the rows are first locked by a sorted select. The write takes
 * its rows from that select, and so touches none that is not yet locked.
 */
async function writeChecked(
  run: TableRunner,
  { table, count, key, revision }: CheckedRows,
  strength: string,
  head: (source: Source) => string,
): Promise<number | undefined> {
  const { rows } = await withCurrentTypes(run, table, (source) => {
    const write = head(source);
    const found = source.matches(key);
    const current = revision ? ` and ${source.matches([revision])}` : '';
    const locked = `select v.* ${source.from(` join ${table.sql} t on ${found}`)} order by v.n for ${strength} of t`;
    const sql = `with rowbound_locked as materialized (${locked})\n${write} rowbound_locked v where ${found}${current} returning v.n`;
    return run.write({ sql, values: source.values });
  });
  const written = new Uint8Array(count);
  for (const row of rows) written[Number(row[0]) - 1] = 1;
  const stale = written.indexOf(0);
  return stale < 0 ? undefined : stale;
}

function byPosition({ columns, rows }: Outcome, count: number): Pick<Outcome, 'columns'> & { rows: Outcome['rows'] } {
  const paired = new Array<Outcome['rows'][number]>(count);
  for (const row of rows) paired[Number(row[columns.length - 1]) - 1] = row;
  return { columns: columns.slice(0, -1), rows: paired };
}

export const postgresTables: TableDialect = {
  insertsLockParents: false,
  maxBytes: 32 * 1024 * 1024,
  maxRows: () => 10_000,
  mark: (position) => `$${position}`,
  lockClause: ({ lock, skipLocked }) => `for ${lock}${skipLocked ? ' skip locked' : ''}`,

  // The server returns each row as it inserts it, and it inserts them in the order of the sorted select.
  insert(run, rows) {
    return withCurrentTypes(run, rows.table, (source) => {
      const { sql, values } = insertion(rows, rows.columns, source);
      return run.write({ sql: rows.readBack.length > 0 ? `${sql} returning ${names(rows.readBack)}` : sql, values });
    });
  },

  async read(run, { table, count, key, columns, lock }) {
    const locking = lock ? ` order by v.n for ${lock === 'update' ? 'no key update' : 'update'} of t` : '';
    const outcome = await withCurrentTypes(run, table, (source) => {
      const from = source.from(` join ${table.sql} t on ${source.matches(key)}`);
      return run.read({ sql: `select ${names(columns, 't.')}, v.n ${from}${locking}`, values: source.values });
    });
    return byPosition(outcome, count);
  },

  update(run, rows) {
    return writeChecked(run, rows, 'no key update', (source) => {
      const assignments = rows.columns.map((each) => {
        const { sql } = own(each.column);
        const value = source.add(each);
        if (!each.values.includes(undefined)) return `${sql} = ${value}`;
        const changed = each.values.map((value) => value !== undefined);
        return `${sql} = case when ${source.bind(changed, 'boolean')} then ${value} else t.${sql} end`;
      });
      const revision = rows.revision && own(rows.revision.column).sql;
      if (revision) assignments.push(`${revision} = t.${revision} + 1`);
      return `update ${rows.table.sql} t set ${assignments.join(', ')} from`;
    });
  },

  delete: (run, rows) => writeChecked(run, rows, 'update', () => `delete from ${rows.table.sql} t using`),

  async upsert(run, rows) {
    const assignments = rows.update.map((column) => `${own(column).sql} = excluded.${own(column).sql}`);
    const revision = rows.revision && own(rows.revision).sql;
    if (revision) assignments.push(`${revision} = t.${revision} + 1`);
    const action = rows.update.length > 0 ? `update set ${assignments.join(', ')}` : 'nothing';
    await withCurrentTypes(run, rows.table, (source) => {
      const { sql, values } = insertion(rows, rows.columns, source);
      return run.write({ sql: `${sql} on conflict (${names(rows.conflict)}) do ${action}`, values });
    });
  },

  async nextValues(run, sequence, count) {
    const sql = 'select nextval($1::text::regclass) from generate_series(1, $2::integer)';
    return (await run.read({ sql, values: [sequence, count] })).rows.map(([value]) => value ?? null);
  },
};
