import type { ResultSet, StatementInfo } from '@rowbound/mapping';
import type { BoundSql } from '@rowbound/sql-text';
import type { SelectOptions, SqlSession } from './sql-session';

/** A call of a statement. To change it, pass a copy on: `next({ ...invocation, parameter })`. */
export interface StatementInvocation {
  readonly statement: StatementInfo;
  readonly parameter: unknown;
  readonly options: SelectOptions;
  /** The session that the call runs in. */
  readonly session: SqlSession;
}

/** A call whose SQL is rendered. */
export interface SqlInvocation extends StatementInvocation, BoundSql {}

/** The SQL that will be sent. */
export interface PreparedSql extends BoundSql {
  /**
   * Statements that must have run in the same transaction first, such as `set_config(…, true)`. They run again only
   * when they change, a statement outside a transaction gets one for them, and they are part of its cache key.
   */
  readonly setup?: readonly BoundSql[];
}

/** A call on its way to the caches and the database. */
export interface PrepareInvocation extends StatementInvocation, PreparedSql {}

/** A call whose rows have arrived, with their values as the driver gave them. */
export interface ResultsInvocation extends StatementInvocation, ResultSet {}

/** The end of an outermost transaction. */
export interface TransactionInvocation {
  readonly session: SqlSession;
  /** Why it is rolled back, where an error is the reason. */
  readonly error?: unknown;
}

/** What a write did. */
export interface UpdateResult {
  /** -1 for a write that waits in a batch. */
  readonly count: number;
  /** The mapped rows of a statement with `returning`. */
  readonly rows?: unknown[];
}

/** What the database answered. */
export interface ExecuteResult extends ResultSet {
  /** The rows that were matched or returned. */
  readonly count: number;
}

/** One step of a chain. It goes on by calling `next`, and may act before and after. */
export type Hook<Invocation, Result> = (
  invocation: Invocation,
  next: (invocation: Invocation) => Promise<Result>,
) => Result | Promise<Result>;

/** The hooks around statements and transactions, in the order in which a call meets them. */
export interface StatementHooks {
  /** Around a select, cache hits included; around each batch of a cursor. */
  query?: Hook<StatementInvocation, unknown[]>;
  /** Around an insert, update or delete. */
  update?: Hook<StatementInvocation, UpdateResult>;
  /** Around the type handlers: it gets the values as the parameter held them, and gives them as they are bound. */
  parameters?: Hook<SqlInvocation, readonly unknown[]>;
  /** Where SQL is rewritten. The caches see the outcome. */
  prepare?: Hook<PrepareInvocation, PreparedSql>;
  /** Around each statement that goes to the database. */
  execute?: Hook<SqlInvocation, ExecuteResult>;
  /** Around the mapping of rows. Rows may be a cache's own: pass on changed copies. */
  results?: Hook<ResultsInvocation, unknown[]>;
  commit?: Hook<TransactionInvocation, void>;
  rollback?: Hook<TransactionInvocation, void>;
}

export const STATEMENT_HOOKS = [
  'query',
  'update',
  'parameters',
  'prepare',
  'execute',
  'results',
  'commit',
  'rollback',
] as const;

/** All plugins' hooks of one name, as one. `last` does the work itself. */
export type Chain<H> =
  H extends Hook<infer Invocation, infer Result>
    ? (invocation: Invocation, last: (invocation: Invocation) => Result | Promise<Result>) => Promise<Result>
    : never;

export type Chains = { readonly [Name in keyof StatementHooks]: Chain<StatementHooks[Name]> };

/** Composes the hooks of one name, the first outermost. Undefined where no plugin has it. */
export function compose<Plugin extends object, Name extends keyof Plugin>(
  plugins: readonly Plugin[],
  name: Name,
): Chain<NonNullable<Plugin[Name]>> | undefined {
  type Step = (invocation: unknown, last: (invocation: unknown) => unknown) => Promise<unknown>;
  const hooks = plugins.flatMap((plugin) => {
    const hook = plugin[name] as Hook<unknown, unknown> | undefined;
    return hook ? [hook.bind(plugin)] : [];
  });
  if (hooks.length === 0) return undefined;
  const chain = hooks.reduceRight<Step>(
    (inner, hook) => async (invocation, last) => hook(invocation, (next = invocation) => inner(next, last)),
    async (invocation, last) => last(invocation),
  );
  return chain as Chain<NonNullable<Plugin[Name]>>;
}

export function composeAll(plugins: readonly StatementHooks[]): Chains {
  return Object.fromEntries(STATEMENT_HOOKS.map((name) => [name, compose(plugins, name)]));
}
