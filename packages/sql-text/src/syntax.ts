import type { SqlGrammar } from './grammar';

/** How one database spells SQL: what the scanner and the renderer must know of it. */
export interface SqlSyntax {
  /** The mark of the value at this position, counted from 1. */
  mark(position: number): string;
  /** A backslash escapes inside a plain string literal. */
  readonly backslashEscapes: boolean;
  /** `$tag$…$tag$`, `E'…'` and block comments that nest. */
  readonly postgresQuoting: boolean;
  /** `"…"` is a string, `#` starts a comment, `--` starts one only before white space, and `/*!` holds code. */
  readonly mysqlQuoting: boolean;
  /** `` `…` `` quotes a name. */
  readonly backticks: boolean;
  /** `[…]` quotes a name. */
  readonly brackets: boolean;
  /** Default: `standardGrammar`. */
  readonly grammar?: SqlGrammar;
  /** The database is not known, so neither is the meaning of a backslash. */
  readonly portable?: boolean;
  /**
   * Replaces a whole `[not] in (…)`, with the list as one value. Without it, or where it gives undefined, each item
   * gets its own mark. An answer that leaves out `mark` binds nothing.
   */
  listTest?(items: readonly unknown[], negated: boolean, mark: string): string | undefined;
}

/** The syntax for rendering with no database: `?` marks, and one mark for each item of a list. */
export const standardSyntax: SqlSyntax = {
  mark: () => '?',
  backslashEscapes: false,
  postgresQuoting: true,
  mysqlQuoting: false,
  backticks: true,
  brackets: false,
  portable: true,
};
