import type { Table } from '@rowbound/dialect';
import type { RawRow, ResultColumn } from '@rowbound/mapping';

/** Why a server will not prepare a text. */
export interface Refusal {
  readonly kind: 'syntax' | 'column' | 'table' | 'value' | 'other';
  readonly message: string;
  readonly hint?: string;
  /** Where in the text, if the server says or its message shows. */
  readonly offset?: number;
}

/** The type that a server infers for a mark. */
export type MarkType = Pick<ResultColumn, 'kind' | 'array'>;

/** A server's answer to a text that it was asked to prepare. */
export type Description =
  | {
      readonly kind: 'prepared';
      readonly columns: readonly ResultColumn[];
      readonly marks?: readonly (MarkType | undefined)[];
    }
  | { readonly kind: 'refused'; readonly refusal: Refusal }
  | { readonly kind: 'unpreparable'; readonly reason: string };

export interface Key {
  readonly kind: 'primary' | 'unique' | 'foreign';
  readonly columns: string[];
  /** For a foreign key. It has no columns where the primary key is implied. */
  readonly target?: { readonly schema: string | undefined; readonly name: string; readonly columns: string[] };
  /** Checked at commit, so that the order of writes does not matter. */
  readonly deferred: boolean;
}

/** Asks one kind of database about statements and keys, over one connection, and runs none of the user's SQL. */
export interface Inspector {
  describe(sql: string): Promise<Description>;
  foresee?(texts: readonly string[]): void;
  /** Resolves once what was foreseen has been answered, and the connection is free. */
  idle?(): Promise<void>;
  /** One row for each column of each key: kind, name, column, target schema, table and column, and deferred. */
  keyRows(table: Table): Promise<readonly RawRow[]>;
  /** `view`, `partition`, or `table`. */
  kindOf(table: Table): Promise<string>;
  /** The schema and name of each table that is off the search path. */
  hiddenTables?(): Promise<readonly RawRow[]>;
}

/** The offset of a name that a message quotes, with or without its qualifiers. */
export function offsetOfName(sql: string, name: string): number | undefined {
  for (const parts of [name.split('.'), name.split('.').slice(-1)]) {
    const escaped = parts.map((part) =>
      part.replace(/[^\p{L}\p{N}_]/gu, (sign) => `[${sign.replace(/[\\\]^]/, '\\$&')}]`),
    );
    const offset = sql.search(new RegExp(`(?<![\\w$])${escaped.join('["`]?\\.["`]?')}(?![\\w$])`, 'i'));
    if (offset >= 0) return offset;
  }
  return undefined;
}
