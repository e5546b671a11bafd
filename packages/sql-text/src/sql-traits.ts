import { scanSql, type Token } from './lexer';
import { memoizeBySyntax } from './sql-cache';
import { STABLE_CALLS, VOLATILE_CALLS, VOLATILE_WORDS } from './stable-words';
import type { SqlSyntax } from './syntax';

/** What a statement's text says about caching. The table lists may hold too much, never too little. */
export interface SqlTraits {
  /** Complete, unless the statement is volatile. */
  readonly reads: readonly string[];
  /** Empty for a plain read; undefined where it may write anything. */
  readonly writes: readonly string[] | undefined;
  /** It locks rows, changes the session, or reads what no write announces: the clock, a sequence, the catalog. */
  readonly volatile: boolean;
  /** It calls a function that we do not know. */
  readonly opaque: boolean;
}

/** A statement, or one pair of parentheses in it. */
interface Level {
  /** Its first word; a `with` gives way to the select after it. */
  head?: string;
  /** The list of tables that is open. `into` holds one table, then perhaps its columns. */
  list?: 'read' | 'write' | 'into';
  expectsTable?: boolean;
  joined?: boolean;
  /** The word before its parenthesis. */
  readonly owner?: string;
}

const words = (text: string): ReadonlySet<string> => new Set(text.split(' '));
const UNDERSTOOD = words('select with values table insert update delete merge replace');
const WRITES_NOTHING = words('show savepoint release commit rollback set reset lock fetch close');
/** Only words that all the databases reserve, since any other may be an alias with more tables after it. */
const ENDS_LIST = words('where group order having limit union');
/** These may come before a table, or be one. */
const MODIFIERS = words('only lateral ignore low_priority high_priority delayed quick');
const NO_VERB_AFTER = words('for key do then or as with recursive ,');
const OWN_FROM = words('extract substring trim overlay');
const CATALOGS = /^(?:pg_|sqlite_(?:master|schema|sequence)$|(?:information|performance)_schema$)/;
/** PostgreSQL cuts longer names. */
const LONGEST_NAME = 63;

/** A table's name as the cache knows it: lower case, with no schema or quotes. */
export function tableName(name: string): string {
  return name
    .slice(name.lastIndexOf('.') + 1)
    .replace(/["'`[\]]/g, '')
    .toLowerCase()
    .slice(0, LONGEST_NAME);
}

export const sqlTraits = memoizeBySyntax((sql, syntax): SqlTraits => new TraitsReader(sql, syntax).read());

class TraitsReader {
  private readonly tokens: readonly Token[];
  private readonly words: readonly string[];
  private readonly reads = new Set<string>();
  private readonly writes = new Set<string>();
  private readonly outer: Level[] = [];
  private level: Level = {};
  private at = 0;
  private atStart = true;
  private understood = true;
  private volatile = false;
  private opaque = false;

  constructor(
    sql: string,
    private readonly syntax: SqlSyntax,
  ) {
    this.tokens = scanSql(sql, syntax).filter(({ kind }) => kind !== 'comment');
    this.words = this.tokens.map(({ text }) => text.toLowerCase());
  }

  read(): SqlTraits {
    for (; this.at < this.tokens.length; this.at++) {
      if (this.takeNesting()) continue;
      this.noteStart();
      this.volatile ||= this.isVolatile();
      if (this.isCall()) this.noteCall();
      if (!this.takeKeyword() && this.level.expectsTable) this.takeTable();
      this.level.head ??= this.word();
    }
    const { reads, writes, understood, volatile, opaque } = this;
    return { reads: [...reads], writes: understood ? [...writes] : undefined, volatile, opaque };
  }

  private word(offset = 0): string {
    return this.words[this.at + offset] ?? '';
  }

  private isName(): boolean {
    const { kind } = this.tokens[this.at] as Token;
    return kind === 'word' || kind === 'quoted-name';
  }

  private takeNesting(): boolean {
    const { level } = this;
    switch (this.word()) {
      case '(': {
        const holdsTables = level.expectsTable && level.list !== 'into';
        this.outer.push(level);
        this.level = { owner: this.word(-1), ...(holdsTables && { list: level.list, expectsTable: true }) };
        level.expectsTable = false;
        return true;
      }
      case ')':
        this.level = this.outer.pop() ?? {};
        return true;
      case ';':
        this.level = {};
        return (this.atStart = true);
      case ',':
        level.expectsTable = level.list === 'read' || level.list === 'write';
        return true;
      default:
        return false;
    }
  }

  private noteStart(): void {
    if (!this.atStart) return;
    this.atStart = false;
    // MariaDB's `set statement … for` runs any statement.
    const writesNothing = WRITES_NOTHING.has(this.word()) && this.word(1) !== 'statement';
    this.understood &&= writesNothing || UNDERSTOOD.has(this.word());
    this.volatile ||= !UNDERSTOOD.has(this.word());
  }

  private isVolatile(): boolean {
    const [before, word, after] = [this.word(-1), this.word(), this.word(1)];
    if (VOLATILE_WORDS.has(word) || (this.syntax.mysqlQuoting && word === '@')) return true;
    if (before === 'for') return /^(?:update|share|no|key)$/.test(word);
    if (after !== '(') return (word === 'lock' && after === 'in') || (word === 'value' && after === 'for');
    // SQLite's date functions take the present where they are given no time.
    return word === 'strftime' ? this.word(3) === ')' : this.word(2) === ')' && /date|time|julianday/.test(word);
  }

  private isCall(): boolean {
    const { head, list, expectsTable } = this.level;
    if (this.word(1) !== '(' || !this.isName() || (expectsTable && list === 'into')) return false;
    // `with name (a, b) as` and `as name (a, b)` call nothing.
    return this.word(-1) !== 'as' && !(head === 'with' && /^(?:with|recursive|,)$/.test(this.word(-1)));
  }

  private noteCall(): void {
    if (STABLE_CALLS.has(this.word()) && this.word(-1) !== '.') return;
    this.opaque = true;
    this.volatile ||= VOLATILE_CALLS.test(this.word());
  }

  /** Opens or ends a list of tables, if this word does. */
  private takeKeyword(): boolean {
    const { level } = this;
    const [before, word, after] = [this.word(-1), this.word(), this.word(1)];
    if (before === '.' || after === '.') return false;
    const mayBeVerb = (level.head === undefined || level.head === 'with') && !NO_VERB_AFTER.has(before);
    const sameList = level.list === 'write' ? 'write' : 'read';
    switch (word) {
      case 'select':
        level.head = word;
        return this.open(undefined);
      case 'with':
      case 'values':
        // Where a subquery may start, `(values …)` is no table.
        return level.head === undefined && !/^(?:,|join)$/.test(after) && this.open(undefined);
      case 'into':
        return this.open('into');
      case 'insert':
      case 'replace':
        // MySQL lets `into` be left out; both words are also string functions.
        return mayBeVerb && after !== '(' && this.open('into');
      case 'update':
      case 'delete':
        if (mayBeVerb && level.list !== 'read' && !level.expectsTable) return this.open('write');
        return /^(?:for|key|do|then)$/.test(before) && word === 'update' && this.open(undefined);
      case 'from':
        if (before === 'distinct' && /^(?:is|not)$/.test(this.word(-2))) return true;
        return (OWN_FROM.has(level.owner ?? '') && level.head !== 'select') || this.open(sameList);
      case 'join':
        level.joined = true;
        return this.open(sameList);
      case 'straight_join':
        level.joined = true;
        return this.syntax.mysqlQuoting && level.list !== undefined && this.open(sameList);
      case 'table':
        return this.open(level.list === 'into' && level.expectsTable ? 'into' : 'read');
      case 'using':
        if (!level.list || (level.joined && after === '(')) return true;
        // In MySQL's `delete from a using t as a`, this list has the true names.
        return this.open(this.syntax.mysqlQuoting ? sameList : 'read');
      case 'set':
      case 'returning':
        return level.list === 'write' && !level.expectsTable && !this.isAlias() && this.open(undefined);
      default:
        return ENDS_LIST.has(word) && before !== 'for' && this.open(undefined);
    }
  }

  private isAlias(): boolean {
    return this.word(-1) === 'as' || /^(?:,|on|using|.*join|left|right|inner|cross|natural)$/.test(this.word(1));
  }

  private open(list: Level['list']): true {
    this.level.list = list;
    this.level.expectsTable = list !== undefined;
    return true;
  }

  private takeTable(): void {
    const { level } = this;
    const [word, after] = [this.word(), this.word(1)];
    this.volatile ||= CATALOGS.test(tableName(word));
    if (word === '.' || after.startsWith('.')) return;
    // SQLite's `or replace` and the like.
    if (word === 'or' || this.word(-1) === 'or') return;
    level.expectsTable = MODIFIERS.has(word) || (level.list === 'into' && /^(?:temp|temporary|unlogged)$/.test(word));
    // SQLite takes a string for a name, and so does MySQL under ANSI_QUOTES. `U&"…"` hides one behind escapes.
    if ((this.isName() || /^["']/.test(word)) && after !== '&') {
      (level.list === 'read' ? this.reads : this.writes).add(tableName(word));
    } else if (word !== '*' && word !== '@') {
      this.volatile = true;
      this.understood &&= level.list === 'read';
    }
  }
}
