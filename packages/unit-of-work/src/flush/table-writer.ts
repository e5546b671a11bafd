import { types } from 'node:util';
import type { CheckedRows, ColumnValues, PairedRows, ReadRows, TableDialect, TableRunner } from '@rowbound/dialect';
import type { Session } from '@rowbound/executor';
import type { RawValue, ResultColumn } from '@rowbound/mapping';
import { isObject, MappingError } from '@rowbound/reflection';
import type { EntityStore } from '../tables/entity-store';
import type { EntityTable, MappedColumn } from '../tables/entity-table';
import type { Action } from '../tables/generated-statements';
import { type Change, isChanged, staleError } from '../tracking/changes';
import type { Snapshot } from '../tracking/entity-types';
import type { Assign } from '../tracking/identity-map';

/** What the writers of one flush share. */
export interface Writing {
  readonly session: Session;
  readonly assign: Assign;
  /** Counts a statement. */
  readonly sent: () => void;
}

/** Gets a row's values, in the order of the columns that were asked for; undefined if there is no such row. */
type Receiver = (change: Change, values: unknown[] | undefined) => void;

/** Writes the rows of one entity with generated SQL, as many in a statement as the database takes. */
export class TableWriter {
  readonly dialect: TableDialect;

  constructor(
    readonly store: EntityStore,
    readonly table: EntityTable,
    readonly writing: Writing,
  ) {
    this.dialect = store.dialect.tables;
  }

  /** Gives a row a value that did not come from its object. */
  set({ entry, after }: Change, column: MappedColumn, value: unknown): void {
    after[column.index] = typeof value === 'object' ? entry.type.capture(column, value) : value;
    this.writing.assign(entry.object, column.property, value);
  }

  async insert(changes: readonly Change[]): Promise<void> {
    const { table } = this;
    const rows = changes.map(({ after }) => after);
    const isGiven = ({ index, stored }: MappedColumn): boolean =>
      !stored.computed && rows.some((row) => row[index] !== undefined);
    const columns = table.columns.filter(isGiven).map((column) => table.values(column, rows));
    const readBack = table.columns.filter(
      ({ index, stored }) => stored.computed || rows.some((row) => row[index] === undefined),
    );
    const common = { table: table.table, key: table.ids.map(storedOf), readBack: readBack.map(storedOf) };
    for (const { part, cut } of this.split(changes, columns)) {
      const result = await this.dialect.insert(this.runner('insert', part), {
        ...common,
        count: part.length,
        columns: cut(columns),
      });
      if (readBack.length === 0) continue;
      if (result.rows.length !== part.length) throw this.unpaired();
      this.receive(part, readBack, result, (change, values) => this.fill(change, readBack, values));
    }
  }

  /** Reads what the database made for rows that it has just written. */
  readBack(changes: readonly Change[], columns: readonly MappedColumn[]): Promise<void> {
    return this.read(changes, columns, undefined, (change, values) => this.fill(change, columns, values));
  }

  async update(changes: readonly Change[]): Promise<void> {
    const columns = this.table.writable.filter((column) => changes.some((change) => isChanged(change, column)));
    await this.write(
      changes,
      columns,
      (change, column) => (isChanged(change, column) ? change.after[column.index] : undefined),
      true,
    );
  }

  /** Sets columns of rows, each to what `value` gives, or not at all for undefined. `checks` also raises the revision. */
  async write(
    changes: readonly Change[],
    columns: readonly MappedColumn[],
    value: (change: Change, column: MappedColumn) => unknown,
    checks: boolean,
  ): Promise<void> {
    const revision = checks ? this.table.revision : undefined;
    if (columns.length === 0 && !revision) return;
    if (changes.length === 1 || !this.table.model.bulk) {
      for (const change of changes) await this.writeOne('update', change, columns, value, revision);
      return;
    }
    const sets = columns.map((column): ColumnValues => {
      const values = changes.map((change) => {
        const given = value(change, column);
        return given === undefined ? undefined : column.encode(given);
      });
      return { column: column.stored, values };
    });
    await this.writeMany(changes, sets, revision, (part, rows, columns) =>
      this.dialect.update(this.runner('update', part), { ...rows, columns }),
    );
  }

  async delete(changes: readonly Change[], ordered: boolean): Promise<void> {
    const { revision, model } = this.table;
    if (changes.length === 1 || !model.bulk) {
      for (const change of changes) await this.writeOne('delete', change, [], () => undefined, revision);
      return;
    }
    await this.writeMany(changes, [], revision, (part, rows) =>
      this.dialect.delete(this.runner('delete', part), { ...rows, ordered }),
    );
  }

  async read(
    changes: readonly Change[],
    columns: readonly MappedColumn[],
    lock: ReadRows['lock'],
    receiver: Receiver,
    by = this.table.ids,
  ): Promise<void> {
    const rows = changes.map(rowOf);
    const key = by.map((column) => this.table.values(column, rows));
    const common = { table: this.table.table, columns: columns.map(storedOf), lock };
    for (const { part, cut } of this.split(changes, key, true)) {
      const run = this.runner(lock ? 'lock' : 'select', part);
      this.receive(
        part,
        columns,
        await this.dialect.read(run, { ...common, count: part.length, key: cut(key) }),
        receiver,
      );
    }
  }

  runner(action: Action, changes: readonly Change[]): TableRunner {
    const objects = changes.map(({ entry }) => entry.object);
    return this.store.generated.runner(this.writing.session, action, objects, this.writing.sent);
  }

  /** The rows in parts that keep to the database's limits. `cut` gives a part's share of the columns. */
  *split(
    changes: readonly Change[],
    columns: readonly ColumnValues[],
    bulk = this.table.model.bulk,
  ): Generator<{ part: readonly Change[]; cut: (columns: readonly ColumnValues[]) => readonly ColumnValues[] }> {
    const most = bulk ? this.dialect.maxRows(columns.length) : 1;
    for (let next = 0; next < changes.length;) {
      const start = next;
      for (let bytes = 0; next < changes.length && next - start < most; next++) {
        for (const { values } of columns) bytes += sizeOf(values[next]);
        if (bytes > this.dialect.maxBytes && next > start) break;
      }
      const end = next;
      if (end - start === changes.length) yield { part: changes, cut: (whole) => whole };
      else {
        const cut = (whole: readonly ColumnValues[]): ColumnValues[] =>
          whole.map(({ column, values }) => ({ column, values: values.slice(start, end) }));
        yield { part: changes.slice(start, end), cut };
      }
    }
  }

  private async writeOne(
    action: 'update' | 'delete',
    change: Change,
    columns: readonly MappedColumn[],
    value: (change: Change, column: MappedColumn) => unknown,
    revision: MappedColumn | undefined,
  ): Promise<void> {
    const { table, dialect } = this;
    const values: unknown[] = [];
    const equals = ({ sql, encode }: MappedColumn, given: unknown): string =>
      `${sql} = ${dialect.mark(values.push(encode(given)))}`;
    const sets: string[] = [];
    for (const column of columns) {
      const given = value(change, column);
      if (given !== undefined) sets.push(equals(column, given));
    }
    if (revision) sets.push(`${revision.sql} = ${revision.sql} + 1`);
    if (action === 'update' && sets.length === 0) return;
    const tests = table.ids.map((column) => equals(column, rowOf(change)[column.index]));
    if (revision) tests.push(equals(revision, change.before[revision.index]));
    const head =
      action === 'update' ? `update ${table.table.sql} set ${sets.join(', ')}` : `delete from ${table.table.sql}`;
    const statement = this.store.generated.statement(action, { sql: `${head} where ${tests.join(' and ')}`, values });
    this.writing.sent();
    const { count } = await this.writing.session.write(statement, [change.entry.object]);
    if (count === 0) throw staleError(change);
    if (count > 1)
      throw new MappingError(`${table.model.name}: its @Id matches ${count} rows. Put @Id on the whole primary key.`);
  }

  private async writeMany(
    changes: readonly Change[],
    sets: readonly ColumnValues[],
    revision: MappedColumn | undefined,
    send: (part: readonly Change[], rows: CheckedRows, sets: readonly ColumnValues[]) => Promise<number | undefined>,
  ): Promise<void> {
    const { table } = this;
    const rows = changes.map(rowOf);
    const key = table.ids.map((column) => table.values(column, rows));
    const expected = revision ? [table.values(revision, rows)] : [];
    for (const { part, cut } of this.split(changes, [...key, ...expected, ...sets])) {
      const checked = { table: table.table, count: part.length, key: cut(key), revision: cut(expected)[0] };
      const stale = await send(part, checked, cut(sets));
      if (stale !== undefined) throw staleError(part[stale] as Change);
    }
  }

  private receive(
    changes: readonly Change[],
    columns: readonly MappedColumn[],
    result: PairedRows,
    receiver: Receiver,
  ): void {
    const isEmpty = result.columns.length === 0;
    const decoders = isEmpty
      ? []
      : columns.map((column, at) => this.table.decoder(column, result.columns[at] as ResultColumn));
    changes.forEach((change, position) => {
      const row = result.rows[position];
      receiver(
        change,
        row && decoders.map((decode, at) => (row[at] === null ? null : decode(row[at] as NonNullable<RawValue>))),
      );
    });
  }

  private fill(change: Change, columns: readonly MappedColumn[], values: readonly unknown[] | undefined): void {
    if (!values) throw this.unpaired();
    for (let at = 0; at < columns.length; at++) {
      const column = columns[at] as MappedColumn;
      if (column.stored.computed || change.after[column.index] === undefined) this.set(change, column, values[at]);
    }
  }

  private unpaired(): Error {
    return new MappingError(
      `${this.table.model.name}: a row that was written did not come back, so its keys and defaults are unknown. ` +
        'Look for a trigger, rule or policy that skips it.',
    );
  }
}

export const storedOf = ({ stored }: MappedColumn): MappedColumn['stored'] => stored;

/** The values that name a change's row. */
const rowOf = ({ kind, before, after }: Change): Snapshot => (kind === 'insert' ? after : before);

/** About how many bytes a value takes on its way, escaped or in hexadecimal. */
function sizeOf(value: unknown): number {
  if (typeof value === 'string') return 8 + value.length * 3;
  if (!isObject(value)) return 24;
  if (Array.isArray(value)) return value.reduce((sum: number, item) => sum + sizeOf(item), 8);
  return types.isUint8Array(value) ? 8 + value.length * 2 : 40;
}
