import type { RawValue, ResultSet } from '@rowbound/mapping';
import type { RowboundError } from '@rowbound/reflection';
import type { SqlSyntax } from '@rowbound/sql';
import type { TableDialect } from './table-dialect';

/** SQL with the database's own marks (`$1` on PostgreSQL, `?` elsewhere), and their values. */
export interface BoundSql {
  readonly sql: string;
  readonly values: readonly unknown[];
}

export type Isolation = 'read uncommitted' | 'read committed' | 'repeatable read' | 'serializable';

export interface TransactionMode {
  readonly isolation?: Isolation;
  readonly readOnly?: boolean;
}

/** One statement for the driver. Values are null, scalars, Dates, bytes, arrays, or objects meant as JSON. */
export interface SqlRequest extends BoundSql {
  /** Keep the statement prepared on the connection. */
  readonly prepare?: boolean;
  /** Opens the transaction first, in the same round trip. Only for a dialect with `pipelinesBegin`. */
  readonly begin?: string;
  /** The SQL casts its values, so one that does not fit must fail and not be converted. */
  readonly exact?: boolean;
  /** Give only this many rows, and the rest through `Outcome.more`. Needs a transaction, or `hasFreeCursors`. */
  readonly fetch?: number;
  /** Fill `Outcome.insertIds`. */
  readonly wantsKeys?: boolean;
  /** The positions in `values` of a procedure's OUT and INOUT parameters. Fill `Outcome.outputs`. */
  readonly outputs?: readonly number[];
}

export interface Outcome extends ResultSet {
  /** The rows that a write matched, changed or not; the rows that a select gave. */
  readonly count: number;
  /** The generated key of each inserted row, where the database has no `returning`. */
  readonly insertIds?: readonly RawValue[];
  /** One row, with a column for each of `SqlRequest.outputs`. */
  readonly outputs?: ResultSet;
  /** Set while a cursor has rows left. */
  readonly more?: DriverCursor;
}

/** The rest of a result. Other statements may run on the connection between two reads. */
export interface DriverCursor {
  read(): Promise<Outcome>;
  /** Drops the rows that are left. */
  close(): Promise<void>;
}

/** `failed`: the server accepts only a rollback. */
export type TransactionState = 'idle' | 'open' | 'failed';

/** One pooled connection, as its driver is driven. It runs one request at a time, and rejects with driver errors. */
export interface DriverConnection {
  /** As of the last answer, whoever sent the statement. */
  readonly state: TransactionState;
  run(request: SqlRequest): Promise<Outcome>;
  /** Runs BEGIN, COMMIT, SAVEPOINT and the like. */
  control(sql: string): Promise<unknown>;
  /** Asks the server to stop the running statement. Never throws, and leaves nothing open after `withinMs`. */
  cancel(withinMs: number): void;
  /** Drops the connection at once, with no goodbye. */
  destroy(): void;
}

/** All that differs between databases. */
export interface Dialect {
  /** The `databaseId`s that select this database where the user names none, the preferred one first. */
  readonly databaseIds: readonly string[];
  /** As JDBC reports it, for a `databaseIdProvider`. */
  readonly productName: string;
  readonly syntax: SqlSyntax;
  /** The most values that one statement may bind. */
  readonly maxValues: number;
  readonly pipelinesBegin: boolean;
  /** The keywords of the writes that take a `returning` clause. */
  readonly returning: readonly string[];
  /** A transaction that may write has the database to itself, however many connections there are. */
  readonly hasOneWriter?: boolean;
  /** A cursor needs no transaction, and goes on after its connection is back in the pool. */
  readonly hasFreeCursors?: boolean;
  readonly tables: TableDialect;
  /** A select of two names: each view with null, and each table with another that a write to it may change. */
  readonly tableLinks?: string;
  quote(name: string): string;
  /** The statements that open a transaction. */
  begin(mode: TransactionMode): readonly string[];
  /** A select as a subquery whose order survives. `limited`: it has a limit of its own. */
  orderedSubquery(sql: string, limited: boolean): string;
  /** What numbers the rows of such a subquery in their order, if `row_number() over ()` does not. */
  readonly rowPosition?: string;
  /** The statement that reads a cursor which a procedure returned by name, where the database has those. */
  readNamedCursor?(name: string): string;
  /** This dialect as it is for the server that answers, where products or versions differ. Asked once, at the start. */
  forServer?(connection: DriverConnection): Promise<Dialect>;
  /** The same object each time for one driver connection. `client` is the knex client that owns it. */
  connection(raw: object, client: object): DriverConnection;
  /**
   * A driver's error as ours; a lost connection as a `ConnectionError`. Unless `secrets` is undefined, neither the
   * message nor the cause may then hold a row's data or one of those values.
   */
  translate(error: unknown, secrets: readonly unknown[] | undefined): RowboundError;
}
