import type { BoundSql, Outcome } from '../dialect';
import type { CheckedRows, ColumnValues, RowSet, TableColumn, TableDialect, TableRunner } from '../table-dialect';
import { encodeParameter } from './parameter-encoding';
import { describe, type PostgresColumn, tableNames } from './table-catalog';

const own = (column: TableColumn): PostgresColumn => column as PostgresColumn;
const names = (columns: readonly TableColumn[], prefix = ''): string =>
  columns.map((column) => prefix + own(column).sql).join(', ');

/** The rows of a set as the relation `v`: one bound array for each column, and `n`, the position from 1. */
class Source {
  readonly values: unknown[] = [];
  private readonly arrays: string[] = [];

  /** Gives the expression for the column's value. */
  add({ column, values }: ColumnValues): string {
    const { type, listable, kind, array } = own(column);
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

  get sql(): string {
    const aliases = this.arrays.map((_, index) => `c${index + 1}`).join(', ');
    return `unnest(${this.arrays.join(', ')}) with ordinality v(${aliases}, n)`;
  }
}

function insertion({ table, count }: RowSet, columns: readonly ColumnValues[]): BoundSql {
  if (columns.length === 0) {
    return { sql: `insert into ${table.sql} as t select from generate_series(1, $1::integer)`, values: [count] };
  }
  const overriding = columns.some(({ column }) => own(column).alwaysIdentity) ? ' overriding system value' : '';
  const head = `insert into ${table.sql} as t (${names(columns.map(({ column }) => column))})${overriding}`;
  if (count === 1) {
    const marks = columns.map((_, index) => `$${index + 1}`).join(', ');
    return { sql: `${head} values (${marks})`, values: columns.map(({ values }) => values[0]) };
  }
  const source = new Source();
  const list = columns.map((each) => source.add(each)).join(', ');
  return { sql: `${head} select ${list} from ${source.sql} order by v.n`, values: source.values };
}

/**
 * A join visits rows in whatever order its plan likes, so the rows are first locked by a sorted select. The write takes
 * its rows from that select, and so touches none that is not yet locked.
 */
async function writeChecked(
  run: TableRunner,
  { table, count, key, revision }: CheckedRows,
  source: Source,
  strength: string,
  write: string,
): Promise<number | undefined> {
  const found = source.matches(key);
  const current = revision ? ` and ${source.matches([revision])}` : '';
  const locked = `select v.* from ${source.sql} join ${table.sql} t on ${found} order by v.n for ${strength} of t`;
  const sql = `with rowbound_locked as materialized (${locked})\n${write} rowbound_locked v where ${found}${current} returning v.n`;
  const { rows } = await run.write({ sql, values: source.values });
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
  describe,
  tableNames,

  // The server returns each row as it inserts it, and it inserts them in the order of the sorted select.
  insert(run, rows) {
    const { sql, values } = insertion(rows, rows.columns);
    return run.write({ sql: rows.readBack.length > 0 ? `${sql} returning ${names(rows.readBack)}` : sql, values });
  },

  async read(run, { table, count, key, columns, lock }) {
    const source = new Source();
    const found = source.matches(key);
    const locking = lock ? ` order by v.n for ${lock === 'update' ? 'no key update' : 'update'} of t` : '';
    const sql = `select ${names(columns, 't.')}, v.n from ${source.sql} join ${table.sql} t on ${found}${locking}`;
    return byPosition(await run.read({ sql, values: source.values }), count);
  },

  update(run, rows) {
    const source = new Source();
    const assignments = rows.columns.map((each) => {
      const { sql } = own(each.column);
      const value = source.add(each);
      if (!each.values.includes(undefined)) return `${sql} = ${value}`;
      const changed = each.values.map((value) => value !== undefined);
      return `${sql} = case when ${source.bind(changed, 'boolean')} then ${value} else t.${sql} end`;
    });
    const revision = rows.revision && own(rows.revision.column).sql;
    if (revision) assignments.push(`${revision} = t.${revision} + 1`);
    const write = `update ${rows.table.sql} t set ${assignments.join(', ')} from`;
    return writeChecked(run, rows, source, 'no key update', write);
  },

  delete: (run, rows) => writeChecked(run, rows, new Source(), 'update', `delete from ${rows.table.sql} t using`),

  async upsert(run, rows) {
    const { sql, values } = insertion(rows, rows.columns);
    const assignments = rows.update.map((column) => `${own(column).sql} = excluded.${own(column).sql}`);
    const revision = rows.revision && own(rows.revision).sql;
    if (revision) assignments.push(`${revision} = t.${revision} + 1`);
    const action = rows.update.length > 0 ? `update set ${assignments.join(', ')}` : 'nothing';
    await run.write({ sql: `${sql} on conflict (${names(rows.conflict)}) do ${action}`, values });
  },

  async nextValues(run, sequence, count) {
    const sql = 'select nextval($1::text::regclass) from generate_series(1, $2::integer)';
    return (await run.read({ sql, values: [sequence, count] })).rows.map(([value]) => value ?? null);
  },
};
