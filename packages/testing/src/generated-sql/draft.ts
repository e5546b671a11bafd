import { nameFor, needsQuotes, quotedFor } from './library';

const COMMENTS = ['/* limit 1; */', '/* from nowhere for update */', "-- it's (order by\n", '/*+ returning */'];

/** One statement in the making: its random choices, and what it has used so far. */
export class Draft {
  params = {};
  reads = new Set();
  writes = new Set();
  /** The CTEs that a `from` may name: `{ name, columns }`. */
  ctes = [];
  /** A table that nothing may read, since it is being written. */
  avoid;
  /** A table whose name a CTE has taken. */
  shadowed;
  #aliases = 0;

  constructor(database, random) {
    this.database = database;
    this.random = random;
    this.isPostgres = database.name === 'PostgreSQL';
    this.isMysql = database.name === 'MySQL';
    this.isSqlite = database.name === 'SQLite';
  }

  chance(probability) {
    return this.random() < probability;
  }

  between(low, high) {
    return low + Math.floor(this.random() * (high - low + 1));
  }

  /** One of the choices. A `false` among them is a form that this database lacks. */
  pick(choices) {
    const possible = choices.filter((choice) => choice !== false);
    return possible[this.between(0, possible.length - 1)];
  }

  /** Runs one of the functions. */
  oneOf(...makers) {
    return this.pick(makers)();
  }

  some(low, high, make) {
    return Array.from({ length: this.between(low, high) }, (_, index) => make(index));
  }

  alias(prefix = 't') {
    return `${prefix}${++this.#aliases}`;
  }

  bind(value) {
    const name = `p${Object.keys(this.params).length + 1}`;
    this.params[name] = value;
    return `#{${name}}`;
  }

  /** A name, at times in quotes that it does not need. */
  name(name) {
    if (!needsQuotes(name) && !this.chance(0.1)) return nameFor(this.database, name);
    return this.isSqlite && this.chance(0.3) ? `[${name}]` : quotedFor(this.database, name);
  }

  /** The clauses that are not empty, at times with a comment between two of them. */
  join(...clauses) {
    return clauses.filter(Boolean).reduce((sql, clause) => `${sql}${this.gap()}${clause}`);
  }

  gap() {
    if (!this.chance(0.06)) return this.chance(0.2) ? '\n' : ' ';
    return ` ${this.pick([...COMMENTS, this.isMysql && '# offset 2;\n', this.isPostgres && '/* a /* b */ ; */'])} `;
  }

  keyword(words) {
    return this.chance(0.15) ? words.toUpperCase() : words;
  }
}
