import type { RawValue, ResultSet } from '@rowbound/mapping';
import { BindingError } from '@rowbound/reflection';
import type {
  Callback,
  CastField,
  ColumnDefinition,
  Command,
  Mysql2Connection,
  ResultHeader,
  StatementOptions,
} from './driver';
import { asUtf8, layoutOf } from './fields';
import { allowReservedLabels } from './reserved-labels';

/** What the server answered to one statement. Its own columns and rows are those of the first result. */
export interface Exchange extends ResultSet {
  /** Each result that has columns. A procedure may give several. */
  readonly results: readonly ResultSet[];
  readonly affected: number;
  readonly insertId: number | bigint;
  /** Such as `Rows matched: 2  Changed: 1  Warnings: 0`. */
  readonly info: string;
  /** A column is of a type that only our `typeCast` reads as bytes. */
  readonly needsCast: boolean;
}

const NO_RESULT: ResultSet = { columns: [], rows: [] };

/** Only a function overrides a `typeCast` function of the user's. mysql2 would parse these two types into objects. */
function typeCast(field: CastField, next: () => unknown): unknown {
  return field.type === 'GEOMETRY' || field.type === 'VECTOR' ? field.buffer() : next();
}

/** Sets each option that decides how mysql2 reads values, since the connection's own are the user's. */
export function statementOptions(sql: string, values?: readonly unknown[]): StatementOptions {
  const options = {
    sql,
    values,
    typeCast,
    rowsAsArray: true,
    nestTables: false,
    namedPlaceholders: false,
    supportBigNumbers: true,
    bigNumberStrings: false,
    decimalNumbers: false,
    dateStrings: true,
    jsonStrings: true,
    infileStreamFactory: undefined,
  };
  return options;
}

/** Runs SQL that has no values, unprepared. */
export function query(raw: Mysql2Connection, sql: string): Promise<Exchange> {
  return new Promise((resolve, reject) => {
    allowReservedLabels(raw.query(statementOptions(sql), settling(raw, resolve, reject)));
  });
}

/** Runs a statement, which mysql2 prepares unless it has it prepared. */
export function execute(raw: Mysql2Connection, options: StatementOptions): Promise<Exchange> {
  return new Promise((resolve, reject) => {
    // A closed connection calls back before `execute` returns.
    let command: Command | undefined = undefined;
    command = raw.execute(
      options,
      settling(raw, resolve, (error) => {
        reject(error);
        // After a failed prepare, Datadog's tracer starts a span and waits in a new callback, which mysql2 never calls.
        // An open span would hold back its whole trace.
        const called = command?.onResult;
        queueMicrotask(() => called && command?.onResult !== called && command?.onResult?.(error));
      }),
    );
    allowReservedLabels(command);
  });
}

function settling(
  raw: Mysql2Connection,
  resolve: (answer: Exchange) => void,
  reject: (error: Error) => void,
): Callback {
  let isSettled = false;
  return (error, results, fields) => {
    if (isSettled) return;
    isSettled = true;
    if (error) reject(failureOf(error, raw));
    else resolve(exchangeOf(results, fields, raw.clientEncoding));
  };
}

/** An error of the server's or the network's stays mysql2's. One that mysql2 raised itself left the connection sound. */
export function failureOf(error: Error & { readonly fatal?: boolean }, raw: Mysql2Connection): Error {
  if ('sqlState' in error) return Object.assign(error, { message: asUtf8(error.message, raw.clientEncoding) });
  if (error.fatal || raw.state !== 'authenticated') return error;
  return error.message.includes('LOCAL INFILE')
    ? new BindingError('`load data local` has no input here. Run it through knex.')
    : new BindingError(`mysql2 refused the statement: ${error.message}`);
}

/** mysql2 gives one result as it is, and several as a list. A result with no columns is a header. */
function exchangeOf(given: unknown, fields: unknown, encoding: string): Exchange {
  const isSeveral = Array.isArray(fields) && (fields[0] === undefined || Array.isArray(fields[0]));
  const answers = (isSeveral ? given : [given]) as unknown[];
  const definitions = (isSeveral ? fields : [fields]) as (ColumnDefinition[] | undefined)[];
  const results: ResultSet[] = [];
  let header: ResultHeader | undefined;
  let needsCast = false;
  for (const [index, answer] of answers.entries()) {
    const layout = definitions[index] && layoutOf(definitions[index], encoding);
    if (layout?.needsCast) needsCast = true;
    if (layout) results.push({ columns: layout.columns, rows: layout.finish(answer as RawValue[][]) });
    else header = answer as ResultHeader;
  }
  const { columns, rows } = results[0] ?? NO_RESULT;
  const { affectedRows = 0, insertId = 0, info = '' } = header ?? {};
  return { columns, rows, results, affected: Number(affectedRows), insertId: unsignedKey(insertId), info, needsCast };
}

/** The server sends the key unsigned, and mysql2 reads it as signed. */
function unsignedKey(key: number | string): number | bigint {
  return typeof key === 'number' && key >= 0 ? key : BigInt.asUintN(64, BigInt(key));
}
