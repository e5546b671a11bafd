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
  withoutValues,
} from '@rowbound/dialect';
import type { RowboundError } from '@rowbound/reflection';

interface MysqlError extends Error {
  code?: string;
  readonly errno?: number;
  readonly sqlState?: string;
  readonly fatal?: boolean;
}

type ErrorClass = new (message: string, details: DatabaseErrorDetails) => RowboundError;

const CLASSES: readonly (readonly [ErrorClass, readonly number[]])[] = [
  [UniqueViolationError, [1022, 1062, 1169, 1586, 1761, 1762, 1859]],
  [ForeignKeyViolationError, [1216, 1217, 1451, 1452]],
  [NotNullViolationError, [1048, 1263, 1364]],
  [CheckViolationError, [3819, 4025]],
  [DeadlockError, [1213]],
  [SerializationError, [1020]],
  [TimeoutError, [1205, 1317, 1969, 3024, 3572]],
];
const BY_ERRNO = new Map(CLASSES.flatMap(([type, numbers]) => numbers.map((errno) => [errno, type] as const)));

/** The server is ending the connection: shutdown, network faults, a kill, idleness. */
const FATAL = new Set([1053, 1152, 1153, 1154, 1155, 1156, 1157, 1158, 1159, 1160, 1161, 1184, 1927]);
/** MySQL 8 closes an idle connection with this. On MariaDB the number is an ordinary error, about a trigger. */
const IDLE_TOO_LONG = 4031;
/** The server itself does not know whether the commit took effect, as when a cluster splits under it. */
const ERROR_DURING_COMMIT = 1180;
/** Their messages hold only names. */
const NAMES_ONLY = new Set([1020, 1048, 1216, 1217, 1263, 1264, 1265, 1364, 1406, 1451, 1452, 3819, 4025]);
/** MariaDB's failed check. MySQL has another use for this number, and mysql2 names it after that. */
const CONSTRAINT_FAILED = 4025;
const SIGNALLED = 1644;

export function translateError(thrown: unknown, secrets: readonly unknown[] | undefined): RowboundError {
  const error = thrown as MysqlError;
  const { errno = 0, sqlState } = error;
  if (
    sqlState === undefined ||
    error.fatal ||
    FATAL.has(errno) ||
    errno === ERROR_DURING_COMMIT ||
    isIdleTimeout(error)
  ) {
    return new ConnectionError(`The connection to the database was lost: ${sentence(error.message)}`, { cause: error });
  }
  const isMisnamed = errno === CONSTRAINT_FAILED && sqlState === '23000';
  if (isMisnamed) error.code = 'ER_CONSTRAINT_FAILED';
  const Type = (errno === CONSTRAINT_FAILED && !isMisnamed ? undefined : BY_ERRNO.get(errno)) ?? DatabaseError;
  const names = namesIn(error.message, Type);
  // A fault of class 42 is in the text, which holds no value.
  const isSafe = NAMES_ONLY.has(errno) || (sqlState.startsWith('42') && errno !== SIGNALLED);
  if (secrets) scrub(error, isSafe ? error.message : redacted(error.message, errno, secrets), ['sql', 'sqlMessage']);
  return new Type(sentence(error.message), { cause: error, databaseCode: error.code ?? String(errno), ...names });
}

const isIdleTimeout = ({ errno, message }: MysqlError): boolean => errno === IDLE_TOO_LONG && !/trigger/i.test(message);

const sentence = (message: string): string => (message.endsWith('.') ? message : `${message}.`);

/** The server quotes values and rows' data with no escaping, and cuts long ones, so all between the quotes goes. */
function redacted(message: string, errno: number, secrets: readonly unknown[]): string {
  if (errno === SIGNALLED) return withoutValues(message, secrets);
  const place = / for (?:key|column) (?:'[^']*'|`[^']*`)(?: at row \d+)?$/.exec(message)?.[0] ?? '';
  const head = message.slice(0, message.length - place.length);
  return withoutValues(head.replace(/(?<![a-z])['"](?:[^]*['"]|[^]*)/i, '<value>'), secrets) + place;
}

function namesIn(message: string, type: ErrorClass): Pick<DatabaseErrorDetails, 'constraint' | 'table' | 'column'> {
  const find = (pattern: RegExp): string | undefined => pattern.exec(message)?.[1];
  if (type === UniqueViolationError) {
    return { constraint: find(/ for key '(?:[^'.]*\.)?([^']*)'$/), table: find(/ for key '([^'.]*)\.[^']*'$/) };
  }
  if (type === NotNullViolationError) return { column: find(/'([^']*)'/) };
  if (type !== ForeignKeyViolationError && type !== CheckViolationError) return {};
  return { constraint: find(/constraint [`'"]([^`'"]*)/i), table: find(/[`"]\.[`"]([^`"]*)/) };
}
