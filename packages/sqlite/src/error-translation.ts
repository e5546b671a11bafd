import {
  CheckViolationError,
  ConnectionError,
  DatabaseError,
  type DatabaseErrorDetails,
  ForeignKeyViolationError,
  NotNullViolationError,
  scrub,
  SerializationError,
  TimeoutError,
  UniqueViolationError,
  withoutQuoted,
  withoutValues,
} from '@rowbound/dialect';
import { BindingError, type RowboundError } from '@rowbound/reflection';

const BY_CODE: Record<string, new (message: string, details: DatabaseErrorDetails) => RowboundError> = {
  SQLITE_CONSTRAINT_UNIQUE: UniqueViolationError,
  SQLITE_CONSTRAINT_PRIMARYKEY: UniqueViolationError,
  SQLITE_CONSTRAINT_ROWID: UniqueViolationError,
  SQLITE_CONSTRAINT_FOREIGNKEY: ForeignKeyViolationError,
  SQLITE_CONSTRAINT_NOTNULL: NotNullViolationError,
  SQLITE_CONSTRAINT_CHECK: CheckViolationError,
  SQLITE_BUSY_SNAPSHOT: SerializationError,
};

const LOCK_ADVICE =
  'SQLite has one writer at a time, and another connection held its lock. Keep transactions short, or raise `pragma busy_timeout`.';
/** These quote the statement's text, which holds no value. */
const ABOUT_TEXT = /^(?:no such |near "|ambiguous column|table \S+ has )/;

export function translateError(thrown: unknown, secrets: readonly unknown[] | undefined): RowboundError {
  const error = thrown as Error & { readonly code?: string };
  const { code, message } = error;
  if (message.includes('connection is not open')) {
    return new ConnectionError('The connection to the database was closed.', { cause: error });
  }
  if (code === undefined && /parameter/.test(message)) {
    return new BindingError(`${message}. Write each value as #{name}, outside quotes and comments.`, { cause: error });
  }
  // `on delete restrict` fails as a trigger does.
  const isRestricted = message === 'FOREIGN KEY constraint failed';
  const Type = isRestricted ? ForeignKeyViolationError : BY_CODE[code ?? ''];
  if (!Type && code?.startsWith('SQLITE_BUSY')) return new TimeoutError(`${message}. ${LOCK_ADVICE}`, { cause: error });
  if (secrets && !Type && !ABOUT_TEXT.test(message))
    scrub(error, withoutValues(withoutQuoted(message, "'"), secrets), []);

  const subject = Type ? /constraint failed: ([^]*)/.exec(message)?.[1] : undefined;
  const [, table, column] = Type === CheckViolationError ? [] : (/^([^.]+)\.(?:([^,]+)$)?/.exec(subject ?? '') ?? []);
  const constraint = (Type === CheckViolationError ? /^(\w+)$/ : /^index '(.*)'$/).exec(subject ?? '')?.[1];
  return new (Type ?? DatabaseError)(`${error.message}.`, {
    cause: error,
    databaseCode: code,
    constraint,
    table,
    column,
  });
}
