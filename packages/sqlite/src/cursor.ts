import { deserialize, serialize } from 'node:v8';
import { type DriverCursor, misuse, type Outcome } from '@rowbound/dialect';
import type { RawValue } from '@rowbound/mapping';
import { ResultLayout } from './columns';
import type { SqliteClient, SqliteDatabase, SqliteStatement } from './driver';

type Rows = RawValue[][];

/**
 * Steps through a select. The driver allows no write while that goes on, and SQLite would show such a write to the
 * select, so before any other statement the rows that are left move to a temporary file.
 */
export class SqliteCursor implements DriverCursor {
  private readonly rows: Iterator<RawValue[]>;
  private layout: ResultLayout | undefined;
  private spool: SqliteDatabase | undefined;
  private nextBatch = 1;
  /** Met away from a read, and due at the next one. */
  private failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly statement: SqliteStatement,
    values: readonly RawValue[],
    private readonly size: number,
    readonly owner: SqliteDatabase,
    private readonly client: SqliteClient,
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
    const rows = this.live.has(this) ? this.step() : this.unspool();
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
      // With no name, SQLite makes a file that it deletes when it is closed or collected.
      const spool = new this.client.driver('', {
        nativeBinding: this.client.connectionSettings.options?.nativeBinding,
      });
      this.spool = spool;
      spool.exec('pragma journal_mode = off; pragma cache_size = -1000; create table batch (rows blob)');
      const insert = spool.prepare('insert into batch values (?)');
      for (let rows; (rows = this.step()).length > 0;) insert.run([serialize(rows)]);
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

  private unspool(): Rows {
    const select = this.spool?.prepare('select rows from batch where rowid = ?').raw(true);
    const batch = select?.all([this.nextBatch++])[0]?.[0];
    return batch ? (deserialize(batch as Uint8Array) as Rows) : [];
  }

  private drop(): void {
    if (this.live.delete(this)) this.rows.return?.();
    this.spool?.close();
    this.spool = undefined;
  }
}
