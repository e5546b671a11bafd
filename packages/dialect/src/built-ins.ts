import type { RawRow } from '@rowbound/mapping';
import { type BoundSql, type Call, words } from '@rowbound/sql-text';
import type { QualifiedName, TableColumn } from './schema-model';

/** A `window` function's result depends on the other rows of its query, as an aggregate's does. */
export type FunctionKind = 'plain' | 'aggregate' | 'window' | 'set-returning';

/** A function that comes with the database. None of them writes to a table. */
export interface BuiltInFunction {
  readonly kind: FunctionKind;
  /** Its result follows from its arguments: it reads no table, clock, sequence or state of the session. */
  readonly isPure: boolean;
}

/** What comes with a database, as opposed to what its users have made. */
export interface BuiltIns {
  /** The built-in function that a call may mean. A user's function of the same name may still take its place. */
  functionOf(call: Call): BuiltInFunction | undefined;
  /** Whether a function that the schema lists is one that `functionOf` describes, as an extension's may be. */
  includes(routine: QualifiedName): boolean;
  /** Whether the server changes this table by itself, as it does its catalog. */
  isSystemTable(table: QualifiedName): boolean;
  /** `t.f` may call `f(t)`. */
  readonly callsByAttribute: boolean;
  /** The operators behind which stands a function of users that may read tables, or even write. */
  readonly userOperators: readonly { readonly symbol: string; readonly mayWrite: boolean }[];
}

/** Runs a select that reads no table of users. */
export type ReadCatalog = (select: BoundSql) => Promise<readonly RawRow[]>;

/** How to find out which texts a column takes for equal, where it does not compare them exactly. */
export interface TextEquality {
  /** Whether the text can equal another such text only if the two differ in nothing but case and trailing spaces. */
  isPlain(text: string, column: TableColumn): boolean;
  /** A select of one number for each text, in their order. Equal texts get the same number. */
  rank(texts: readonly string[], column: TableColumn, table: QualifiedName): BoundSql | undefined;
}

/** The entries for a `Map` of functions, from a text that lists their names. */
export function functionsNamed(names: string, kind: FunctionKind, isPure = true): [string, BuiltInFunction][] {
  const description = { kind, isPure };
  return [...words(names)].map((name) => [name, description]);
}
