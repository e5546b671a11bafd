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
  /** A list after `in` as one bound value. Without it, or where it gives undefined, each item gets its own mark. */
  listTest?(items: readonly unknown[], negated: boolean, mark: string): string | undefined;
}
