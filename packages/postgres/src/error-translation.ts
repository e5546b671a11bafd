import {
  CheckViolationError,
  ConnectionError,
  DatabaseError,
  type DatabaseErrorDetails,
  DeadlockError,
  ForeignKeyViolationError,
  NotNullViolationError,
  scrub,
  SerializationError,
  TimeoutError,
  UniqueViolationError,
  withoutQuoted,
  withoutValues,
} from '@rowbound/dialect';
import type { RowboundError } from '@rowbound/reflection';
import { QUERY_TIMEOUT } from './wire';

interface PgError extends Error {
  readonly code?: string;
  readonly severity?: string;
  /** The connection ended before the server was ready again. */
  readonly fatal?: boolean;
  readonly position?: string;
  readonly hint?: string;
  readonly constraint?: string;
  readonly table?: string;
  readonly column?: string;
}

const BY_CODE: Record<string, new (message: string, details: DatabaseErrorDetails) => RowboundError> = {
  '23505': UniqueViolationError,
  '23503': ForeignKeyViolationError,
  '23001': ForeignKeyViolationError,
  '23502': NotNullViolationError,
  '23514': CheckViolationError,
  '40P01': DeadlockError,
  '40001': SerializationError,
  '57014': TimeoutError,
  '55P03': TimeoutError,
};

/** The server itself does not know whether the statement took effect. */
const IN_DOUBT = ['08007', '40003'];

/** The classes of errors about a name, which may be a value that was cast to `regclass` or its like. */
const ABOUT_A_NAME = /^(?:3F|42|0A)/;

const POOLER_ADVICE =
  " The connection lost its prepared statements, as it does behind a pooler such as PgBouncer in transaction mode. Open with `executor: 'simple'`.";

export function translateError(thrown: unknown, secrets: readonly unknown[] | undefined): RowboundError {
  const error = thrown as PgError;
  const { code = '', severity, constraint, table, column } = error;
  if (error.message === QUERY_TIMEOUT) {
    return new TimeoutError("The statement took longer than pg's `query_timeout`.", { cause: error });
  }
  // A fault that has a position is in the text, and a constraint's message holds only names.
  const isAboutText = error.position !== undefined && code.startsWith('42');
  if (secrets && severity !== undefined && !isAboutText) {
    const unquoted = code.startsWith('22') ? withoutQuoted(error.message, '"') : error.message;
    const isNamesOnly = code.startsWith('23') && table !== undefined;
    const hidden = ABOUT_A_NAME.test(code) ? [...secrets, ...secrets.flatMap(partsOfName)] : secrets;
    scrub(error, isNamesOnly ? unquoted : withoutValues(unquoted, hidden), [
      'detail',
      'where',
      'hint',
      'internalQuery',
    ]);
  }
  if (severity === undefined || error.fatal || IN_DOUBT.includes(code)) {
    return new ConnectionError(`The connection to the database was lost: ${error.message}.`, { cause: error });
  }
  const serverHint = error.hint ? ` ${error.hint}` : '';
  const hint = code === '26000' || code === '42P05' ? POOLER_ADVICE : serverHint;
  const detail = !secrets && 'detail' in error && error.detail ? ` ${String(error.detail)}` : '';
  const Type = BY_CODE[code] ?? DatabaseError;
  return new Type(`${error.message}.${detail}${hint}`, { cause: error, databaseCode: code, constraint, table, column });
}

/** The server splits such a name at its dots, and may quote one part alone. */
function partsOfName(value: unknown): string[] {
  return typeof value === 'string' || typeof value === 'number' ? String(value).split('.', 3) : [];
}
