import { memoizeBySql, type PlacedToken, placedTokens } from '@rowbound/sql-text';
import { tablesOf, type TableUse } from './column-types';
import { comparedMarks, type Counterpart } from './compared-marks';
import { mysqlSyntax } from './syntax';

/** What a statement's text says about how to send it and how to read its answer. */
export interface StatementShape {
  /** Its first keyword, or the one after its `with` clause. */
  readonly verb: string;
  /** `replace` or `on duplicate key update`. */
  readonly isUpsert: boolean;
  readonly compared: ReadonlyMap<number, Counterpart>;
  readonly tables: readonly TableUse[];
  /** It sets what the connection switches between the user's statements and ours. */
  readonly changesSession: boolean;
  /** It calls a function that answers as usual when it is cancelled. */
  readonly hidesCancel: boolean;
}

const VERBS = new Set(['select', 'insert', 'replace', 'update', 'delete']);
const SETTINGS = /^(?:time_zone|sql_mode|names|charset|character|character_set_\w+|collation_connection)$/;

export const shapeOf = memoizeBySql((sql) => analyse(placedTokens(sql, mysqlSyntax)));

function analyse(tokens: readonly PlacedToken[]): StatementShape {
  const first = tokens.find(({ kind }) => kind === 'word')?.word ?? '';
  const verb =
    first === 'with' ? (tokens.find(({ word, depth }) => depth === 0 && VERBS.has(word))?.word ?? 'select') : first;
  const has = (one: RegExp, next: string): boolean =>
    tokens.some(({ word }, at) => tokens[at + 1]?.word === next && one.test(word));
  const setsSession =
    verb === 'set' && tokens[1]?.word !== 'statement' && tokens.some(({ word }) => SETTINGS.test(word));
  return {
    verb,
    isUpsert: verb === 'replace' || has(/^duplicate$/, 'key'),
    compared: comparedMarks(tokens),
    tables: tablesOf(tokens),
    changesSession: verb === 'use' || setsSession,
    hidesCancel: (verb === 'select' || verb === 'do') && has(/^(?:sleep|benchmark|get_lock)$/, '('),
  };
}
