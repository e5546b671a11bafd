import type { RowboundError } from '@rowbound/reflection';
import {
  CheckViolationError,
  ConnectionError,
  DatabaseError,
  type DatabaseErrorDetails,
  DeadlockError,
  ForeignKeyViolationError,
  NotNullViolationError,
  SerializationError,
  TimeoutError,
  UniqueViolationError,
} from '../../errors';
import { scrub, withoutQuoted, withoutValues } from '../redaction';

interface PgError extends Error {
  readonly code?: string;
  readonly severity?: string;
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

/** The server or a pooler is ending the connection. */
const FATAL = /^(08|57P|25P03|25P04)/;

const POOLER_ADVICE =
  " The connection lost its prepared statements, as it does behind a pooler such as PgBouncer in transaction mode. Open with `executor: 'simple'`.";

export function translateError(thrown: unknown, secrets: readonly unknown[] | undefined): RowboundError {
  const error = thrown as PgError;
  const { code = '', severity, constraint, table, column } = error;
  if (severity === undefined || severity === 'FATAL' || (FATAL.test(code) && severity !== 'ERROR')) {
    return new ConnectionError(`The connection to the database was lost: ${error.message}.`, { cause: error });
  }
  // A fault that has a position is in the text, and a constraint's message holds only names.
  const isAboutText = error.position !== undefined && code.startsWith('42');
  if (secrets && !isAboutText) {
    const unquoted = code.startsWith('22') ? withoutQuoted(error.message, '"') : error.message;
    const isNamesOnly = code.startsWith('23') && table !== undefined;
    scrub(error, isNamesOnly ? unquoted : withoutValues(unquoted, secrets), [
      'detail',
      'where',
      'hint',
      'internalQuery',
    ]);
  }
  const hint = code === '26000' || code === '42P05' ? POOLER_ADVICE : error.hint ? ` ${error.hint}` : '';
  const detail = !secrets && 'detail' in error && error.detail ? ` ${String(error.detail)}` : '';
  const Type = BY_CODE[code] ?? DatabaseError;
  return new Type(`${error.message}.${detail}${hint}`, { cause: error, databaseCode: code, constraint, table, column });
}
