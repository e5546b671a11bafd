import { type DriverCursor, misuse, type Outcome, Spool } from '@rowbound/dialect';
import type { RawValue } from '@rowbound/mapping';
import { ResultLayout } from './columns';
import type { SqliteDatabase, SqliteStatement } from './driver';

type Rows = RawValue[][];

/**
 * Steps through a select. The driver allows no write while that goes on, and SQLite would show such a write to the
 * select, so before any other statement the rows that are left move to a temporary file.
 */
export class SqliteCursor implements DriverCursor {
  private readonly rows: Iterator<RawValue[]>;
  private layout: ResultLayout | undefined;
  private readonly spool = new Spool();
  /** Met away from a read, and due at the next one. */
  private failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly statement: SqliteStatement,
    values: readonly RawValue[],
    private readonly size: number,
    readonly owner: SqliteDatabase,
    /** The cursors that are still stepping. */
    private readonly live: Set<SqliteCursor>,
  ) {
    this.rows = statement.iterate(values);
    live.add(this);
  }

  async read(): Promise<Outcome> {
    return this.readNow();
  }

  readNow(): Outcome {
    if (this.failure) throw this.failure.error;
    const rows = this.live.has(this) ? this.step() : this.spool.read();
    const isLast = rows.length < this.size;
    if (isLast) this.drop();
    // Only after a step do the columns show a change of the schema.
    const layout = (this.layout ??= new ResultLayout(this.statement.columns()));
    return { columns: layout.columns, rows: layout.finish(rows), count: rows.length, more: isLast ? undefined : this };
  }

  async close(): Promise<void> {
    this.drop();
  }

  /** Frees the connection. A failure is this cursor's, and not that of the statement which needs the room. */
  setAside(): void {
    try {
      for (let rows; (rows = this.step()).length > 0;) this.spool.write(rows);
      this.live.delete(this);
    } catch (error) {
      this.fail(error);
    }
  }

  abort(): void {
    this.fail(misuse('The connection was closed before this cursor was read to its end.'));
  }

  private fail(error: unknown): void {
    this.failure = { error };
    this.drop();
  }

  private step(): Rows {
    const rows: Rows = [];
    try {
      for (let next; rows.length < this.size && !(next = this.rows.next()).done;) rows.push(next.value);
    } catch (error) {
      this.fail(error);
      throw error;
    }
    return rows;
  }

  private drop(): void {
    if (this.live.delete(this)) this.rows.return?.();
    this.spool.close();
  }
}
