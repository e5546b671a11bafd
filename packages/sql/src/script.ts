import type { Place, Problem, Reflector } from '@rowbound/reflection';
import type { SqlSyntax } from '@rowbound/sql-text';
import type { Markup } from './markup';
import type { ScriptNode } from './nodes';
import type { Placeholder } from './placeholder';

export interface RenderedSql {
  readonly sql: string;
  /** As the parameter held them, with null for absent ones. A fresh array, which the caller may change. */
  readonly values: unknown[];
  /** One for each value. */
  readonly placeholders: readonly Placeholder[];
  /** A `<where>`, or a `<trim>` with that prefix, came out empty, or was skipped and left the statement with none. */
  readonly emptyWhere: boolean;
}

/** A name that a script reads from its parameter: not a loop variable, a `<bind>` or a built-in name. */
export interface ParameterUse {
  /** The whole path as far as it is plain, such as `['keeper', 'town']`. */
  readonly path: readonly string[];
  /** As written, such as `#{keeper.town}` or `test="keeper.town != null"`. */
  readonly source: string;
  /** `list`: the collection of a `<foreach>`, or the value of `in (#{…})`. */
  readonly as: 'value' | 'list' | 'test' | 'text';
  readonly place: Place;
}

/** A statement's text, parsed once. */
export interface Script {
  readonly uses: readonly ParameterUse[];
  /** All but those that a `${}` writes or completes at run time. */
  readonly placeholders: readonly Placeholder[];
  /** The parsed form, with includes and variables resolved. */
  readonly nodes: readonly ScriptNode[];
  render(parameter: unknown): RenderedSql;
}

/** An `<sql>` element. */
export interface Fragment {
  readonly id: string;
  readonly body: readonly Markup[];
  readonly place: Place;
}

export interface FragmentSource {
  /** `from` is the id of the fragment that holds the include, or undefined in the statement itself. */
  find(refid: string, from: string | undefined): Fragment | undefined;
  /** For suggestions. */
  ids(): Iterable<string>;
}

export interface ScriptOptions {
  readonly place: Place;
  readonly syntax: SqlSyntax;
  readonly reflector: Reflector;
  readonly fragments?: FragmentSource;
  readonly variables?: Readonly<Record<string, string>>;
  readonly databaseId?: string;
  readonly substitution?: 'safe' | 'unchecked';
  /** What `@Class@member` may reach, keyed as `Class@member`: functions and constants. */
  readonly functions?: Readonly<Record<string, unknown>>;
  /** What a `<foreach>` with no `nullable` means. */
  readonly nullableOnForEach?: boolean;
  /** Receives each fault. Compiling goes on, so that one run finds them all. */
  report(problem: Problem): void;
}
