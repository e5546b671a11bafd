import { scanSql, type SqlSyntax, type Token } from '@rowbound/sql';
import { STABLE_CALLS, VOLATILE_WORDS } from './stable-words';

/** What a statement's text says about caching. The table lists may hold too much, never too little. */
export interface SqlTraits {
  readonly reads: readonly string[];
  /** Empty for a plain read; undefined where it may write anything. */
  readonly writes: readonly string[] | undefined;
  /** It locks rows, or reads the clock, the session or a sequence. */
  readonly volatile: boolean;
  /** It calls a function that we do not know. */
  readonly opaque: boolean;
}

/** `into` holds one table, then perhaps its columns. */
type Clause = 'read' | 'write' | 'into' | undefined;

const UNDERSTOOD = new Set('select with values table insert update delete merge replace'.split(' '));
const WRITES_NOTHING = new Set('show savepoint release rollback set reset lock fetch close'.split(' '));
const ENDS_TABLES = new Set('select where group order having set limit union values returning window'.split(' '));
const MODIFIERS = new Set('only lateral ignore low_priority quick or replace abort fail rollback'.split(' '));
const VOLATILE_CALLS = /^(?:now|rand|random|uuid|.*val|.*_uuid|.*_timestamp|.*_lock.*|last_insert_.*|cur.*|sysdate)$/;

/** A table's name as the cache knows it: lower case, with no schema or quotes. */
export function tableName(name: string): string {
  return name
    .slice(name.lastIndexOf('.') + 1)
    .replace(/["`[\]]/g, '')
    .toLowerCase();
}

export function sqlTraits(sql: string, syntax: SqlSyntax): SqlTraits {
  const tokens = scanSql(sql, syntax).filter(({ kind }) => kind !== 'comment');
  const words = tokens.map(({ text }) => text.toLowerCase());
  const isName = (at: number): boolean =>
    ['word', 'quoted-name'].includes((tokens[at] as Token | undefined)?.kind ?? '');
  const reads = new Set<string>();
  const writes = new Set<string>();
  const clauses: Clause[] = [];
  let clause: Clause;
  let expectsTable = false;
  let volatile = false;
  let opaque = false;
  let understood = true;
  let atStart = true;

  for (let at = 0; at < tokens.length; at++) {
    const [before = '', word = '', after = ''] = [words[at - 1], words[at], words[at + 1]];
    if (atStart && word !== '(') {
      understood &&= UNDERSTOOD.has(word) || WRITES_NOTHING.has(word);
      volatile ||= WRITES_NOTHING.has(word);
      atStart = false;
    }
    const locks = (before === 'for' && /^(?:update|share|no|key)$/.test(word)) || (word === 'lock' && after === 'in');
    volatile ||= locks || VOLATILE_WORDS.has(word) || (word === 'value' && after === 'for');
    volatile ||= syntax.mysqlQuoting && word.startsWith('@');
    const opened = tokens[at]?.kind === 'word' && before !== '.' ? opens(before, word, after, clause) : undefined;

    if (word === '(') {
      clauses.push(clause === 'into' ? undefined : clause);
      expectsTable &&= clause !== 'into';
      if (!expectsTable) clause = undefined;
    } else if (word === ')') [clause, expectsTable] = [clauses.pop(), false];
    else if (word === ';') [clause, expectsTable, atStart] = [undefined, false, true];
    else if (word === ',') expectsTable = clause === 'read' || clause === 'write';
    else if (opened) [clause, expectsTable] = [opened, true];
    else if (ENDS_TABLES.has(word) && before !== '.') [clause, expectsTable] = [undefined, false];
    else if (isName(at) && after !== '.') {
      if (after === '(' && clause !== 'into' && !STABLE_CALLS.has(word) && !definesColumns(words, at)) {
        opaque = true;
        volatile ||= VOLATILE_CALLS.test(word);
      }
      if (expectsTable) (clause === 'read' ? reads : writes).add(tableName(word));
      expectsTable &&= MODIFIERS.has(word);
    }
  }
  return { reads: [...reads], writes: understood ? [...writes] : undefined, volatile, opaque };
}

/** The clause that a keyword opens, if it is one that lists tables. */
function opens(before: string, word: string, after: string, clause: Clause): Clause {
  switch (word) {
    case 'into':
      return 'into';
    case 'insert':
    case 'replace':
      // MySQL lets `into` be left out; both words are also string functions.
      return after === '(' || before === 'or' ? undefined : 'into';
    case 'update':
      return ['for', 'key', 'do', 'on'].includes(before) ? undefined : 'write';
    case 'delete':
      return 'write';
    case 'from':
    case 'join':
    case 'straight_join':
    case 'table':
      return clause === 'write' ? 'write' : 'read';
    case 'using':
      return after === '(' && clause !== 'into' ? undefined : clause === 'write' ? 'write' : 'read';
    default:
      return undefined;
  }
}

/** `with name (a, b) as` and `as name (a, b)` call nothing. */
function definesColumns(words: readonly string[], at: number): boolean {
  return ['with', 'recursive', 'as'].includes(words[at - 1] ?? '');
}
