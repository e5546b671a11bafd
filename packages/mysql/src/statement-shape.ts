import { memoizeBySql, type OutlinedStatement, outlineOf, verbOf, words } from '@rowbound/sql-text';
import { comparedMarks } from './compared-marks';
import { mysqlSyntax } from './syntax';

/** What a statement's text says about how to send it and how to read its answer. */
export interface StatementShape {
  /** Its first keyword, or the one after its `with` clause. */
  readonly verb: string;
  /** `replace` or `on duplicate key update`. */
  readonly isUpsert: boolean;
  /** The positions of the marks that stand alone on one side of a comparison. */
  readonly compared: ReadonlySet<number>;
  /** It sets what the connection switches between the user's statements and ours. */
  readonly changesSession: boolean;
  /** It calls a function that answers as usual when it is cancelled. */
  readonly hidesCancel: boolean;
}

/** Every comparison has one of these, and so has the assignment of an upsert. */
const MAY_COMPARE = /[=<>]|\b(?:in|between|case)\b/i;
const HIDE_CANCEL = words('sleep benchmark get_lock');
const SETTINGS = /^(?:time_zone|sql_mode|names|charset|character|character_set_\w+|collation_connection)$/;

const EMPTY: StatementShape = {
  verb: '',
  isUpsert: false,
  compared: new Set(),
  changesSession: false,
  hidesCancel: false,
};

export const shapeOf = memoizeBySql((sql) => {
  // A bulk insert has thousands of marks, and often a new text each time.
  if (!MAY_COMPARE.test(sql) && verbOf(sql, mysqlSyntax) === 'insert') return { ...EMPTY, verb: 'insert' };
  const [statement] = outlineOf(sql, mysqlSyntax).statements;
  return statement ? analyse(statement) : EMPTY;
});

function analyse(statement: OutlinedStatement): StatementShape {
  const { verb, body, tokens } = statement;
  const setsSession =
    verb === 'set' && tokens[1]?.word !== 'statement' && tokens.some(({ word }) => SETTINGS.test(word));
  // The outline lists no calls for `do`, nor for a select that it cannot read.
  const calledNames = (): string[] =>
    body.kind === 'query' ? statement.calls.map(({ name }) => name.key) : tokens.map(({ word }) => word);
  return {
    verb,
    isUpsert: verb === 'replace' || (body.kind === 'insert' && body.upserts.length > 0),
    compared: new Set(comparedMarks(statement).keys()),
    changesSession: verb === 'use' || setsSession,
    hidesCancel: (verb === 'select' || verb === 'do') && calledNames().some((name) => HIDE_CANCEL.has(name)),
  };
}
