import { inspect, types } from 'node:util';
import { type ErrorDetails, isPlainObject, RowboundError } from '@rowbound/reflection';

/** What the server said about a statement that it refused. */
export interface DatabaseErrorDetails extends ErrorDetails {
  readonly databaseCode?: string;
  readonly constraint?: string;
  readonly table?: string;
  readonly column?: string;
}

/** The server refused a statement. Its subclasses name the causes that programs act on. */
export class DatabaseError extends RowboundError {
  override readonly name: string = 'DatabaseError';
  /** The driver's own code, such as `23505`, `ER_DUP_ENTRY` or `SQLITE_BUSY`. */
  readonly databaseCode: string | undefined;
  /** These three are set where the server names them. */
  readonly constraint: string | undefined;
  readonly table: string | undefined;
  readonly column: string | undefined;

  constructor(message: string, details: DatabaseErrorDetails = {}, code = 'DATABASE') {
    super(code, message, details);
    this.databaseCode = details.databaseCode;
    this.constraint = details.constraint;
    this.table = details.table;
    this.column = details.column;
  }
}

/** A primary or unique key is already taken. */
export class UniqueViolationError extends DatabaseError {
  override readonly name: string = 'UniqueViolationError';

  constructor(message: string, details?: DatabaseErrorDetails) {
    super(message, details, 'UNIQUE_VIOLATION');
  }
}

/** A row points at one that is not there, or is still pointed at. */
export class ForeignKeyViolationError extends DatabaseError {
  override readonly name: string = 'ForeignKeyViolationError';

  constructor(message: string, details?: DatabaseErrorDetails) {
    super(message, details, 'FOREIGN_KEY_VIOLATION');
  }
}

/** A column that needs a value got none. */
export class NotNullViolationError extends DatabaseError {
  override readonly name: string = 'NotNullViolationError';

  constructor(message: string, details?: DatabaseErrorDetails) {
    super(message, details, 'NOT_NULL_VIOLATION');
  }
}

/** A row fails a check constraint. */
export class CheckViolationError extends DatabaseError {
  override readonly name: string = 'CheckViolationError';

  constructor(message: string, details?: DatabaseErrorDetails) {
    super(message, details, 'CHECK_VIOLATION');
  }
}

/** The server ended this transaction to break a deadlock. `retry` runs it again. */
export class DeadlockError extends DatabaseError {
  override readonly name: string = 'DeadlockError';

  constructor(message: string, details?: DatabaseErrorDetails) {
    super(message, details, 'DEADLOCK');
  }
}

/** The transaction conflicts with another at its isolation level. `retry` runs it again. */
export class SerializationError extends DatabaseError {
  override readonly name: string = 'SerializationError';

  constructor(message: string, details?: DatabaseErrorDetails) {
    super(message, details, 'SERIALIZATION');
  }
}

/** A call that ended with no verdict on its statement. */
export abstract class InterruptedError extends RowboundError {
  /** True if a COMMIT, or a write outside a transaction, was sent and not answered: it may or may not be stored. */
  outcomeUnknown = false;
}

/** A statement, a transaction, or the wait for a lock or a connection took too long. */
export class TimeoutError extends InterruptedError {
  override readonly name: string = 'TimeoutError';

  constructor(message: string, details?: ErrorDetails) {
    super('TIMEOUT', message, details);
  }
}

/** The call's `signal` was aborted. The signal's reason is the `cause`. */
export class AbortError extends InterruptedError {
  override readonly name: string = 'AbortError';

  constructor(message: string, details?: ErrorDetails) {
    super('ABORTED', message, details);
  }
}

/** The server cannot be reached, or the connection to it was lost. */
export class ConnectionError extends InterruptedError {
  override readonly name: string = 'ConnectionError';

  constructor(message: string, details?: ErrorDetails) {
    super('CONNECTION', message, details);
  }
}

/** Work arrived after its transaction or session had ended. It was not run. */
export class TransactionClosedError extends RowboundError {
  override readonly name: string = 'TransactionClosedError';

  constructor(message: string, details?: ErrorDetails) {
    super('TRANSACTION_CLOSED', message, details);
  }
}

/** The transaction cannot go on or commit, because of an earlier error that was caught. That error is the `cause`. */
export class RolledBackError extends RowboundError {
  override readonly name: string = 'RolledBackError';

  constructor(cause: unknown) {
    const reason = cause instanceof RowboundError ? ` (${cause.message})` : '';
    super(
      'ROLLED_BACK',
      `The transaction is rolled back because of an earlier error${reason}. ` +
        "To go on after a step that may fail, run that step with propagation: 'nested'.",
      { cause },
    );
  }
}

/** A select for one row found more. */
export class TooManyResultsError extends RowboundError {
  override readonly name: string = 'TooManyResultsError';

  constructor(count: number, details?: ErrorDetails) {
    super('TOO_MANY_RESULTS', `Expected one row at most, and got ${count}. Narrow the query, or read a list.`, details);
  }
}

/** A row was changed or deleted by someone else after it was read. `retry` runs the unit of work again. */
export class OptimisticLockError extends RowboundError {
  override readonly name: string = 'OptimisticLockError';

  constructor(
    /** The entity's name. */
    readonly entity: string,
    /** The key's value; for a composite key, an object of its properties. */
    readonly id: unknown,
    /** Undefined for an entity with no revision, whose row is gone. */
    readonly expectedRevision: number | bigint | undefined,
    details?: ErrorDetails,
  ) {
    const key = inspect(id, { breakLength: Infinity });
    const state = expectedRevision === undefined ? 'no longer exists' : `is no longer at revision ${expectedRevision}`;
    const hint = (isPlainObject(id) ? Object.values(id) : [id]).some(types.isDate)
      ? " If its key has microseconds, which a copy of a Date drops, give that @Id `type: 'string'`."
      : '';
    super(
      'OPTIMISTIC_LOCK',
      `${entity} ${key} ${state}: another transaction changed or deleted it. Read it again, or pass \`retry\`.${hint}`,
      details,
    );
  }
}

/** What one statement of a batch did. */
export interface BatchResult {
  readonly statementId: string;
  readonly count: number;
}

/** A statement of a batch failed. Its own error is the `cause`; the statements after it were not run. */
export class BatchError extends RowboundError {
  override readonly name: string = 'BatchError';
  /** The failed statement's position in the batch, from 0. */
  readonly index: number;

  constructor(
    /** The statements before it. */
    readonly completed: readonly BatchResult[],
    statementId: string,
    cause: unknown,
  ) {
    const reason = cause instanceof RowboundError ? ` ${cause.message}` : '';
    super('BATCH', `Statement ${completed.length + 1} of the batch failed.${reason}`, { statementId, cause });
    this.index = completed.length;
  }
}

/** The API was called in a way that cannot work. */
export function misuse(message: string, details?: ErrorDetails): RowboundError {
  return new RowboundError('USAGE', message, details);
}
