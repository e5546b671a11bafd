import { type DataSource, endOf, observe, Replicas, type Transaction } from '@rowbound/connections';
import { type Dialect, misuse } from '@rowbound/dialect';
import { type Registry, unknownOptions } from '@rowbound/mapping';
import { type Class, ConfigurationError, RowboundError } from '@rowbound/reflection';
import { type SqlTraits, sqlTraits, type StatementEnd, statementEnd } from '@rowbound/sql-text';
import type { Knex } from 'knex';
import { LRUCache } from 'lru-cache';
import type { CacheStore } from './cache/cache-store';
import { MemoryStore } from './cache/memory-store';
import { SharedCache } from './cache/shared-cache';
import { TableLinks } from './cache/table-links';
import { type Chains, composeAll, type StatementHooks } from './chain/interceptor';
import { noteKnexStatement } from './chain/invalidation';
import { ExplicitSession } from './session/explicit-session';
import { Session } from './session/session';
import type { ExecutorType, SessionOptions } from './session/sql-session';
import type { StatementCalls } from './session/statement-calls';
import { Transactions } from './session/transactions';

/** The settings of `open` that the executor acts on. */
export interface ExecutorSettings {
  /** Default `reuse`. */
  readonly executor?: ExecutorType;
  /** `session` answers a select that a transaction repeats from memory, until it writes. Default `statement`. */
  readonly localCacheScope?: 'statement' | 'session';
  /** Milliseconds, for each statement that sets none. */
  readonly timeout?: number;
  /** Rows that a cursor fetches at a time. Default 1,000. */
  readonly fetchSize?: number;
  /** Where the shared cache keeps results. Every process that writes needs the same one. Default: memory. */
  readonly cacheStore?: CacheStore;
  /** False turns the shared cache off. */
  readonly cacheEnabled?: boolean;
  /** Names the caller's tenant, where tenants get different rows from the same SQL. It enters the cache key. */
  readonly tenant?: () => string | undefined;
  /** Gets what is worth knowing and is no reason to fail a call. Default: `process.emitWarning`. */
  readonly onWarning?: (warning: RowboundError) => void;
}

export interface EngineParts {
  readonly registry: Registry;
  readonly primary: DataSource;
  readonly replicas: readonly DataSource[];
  readonly plugins: readonly StatementHooks[];
  readonly settings: ExecutorSettings;
  /** Makes a mapper whose statements run through `calls`. */
  createMapper(key: Class | string, calls: StatementCalls): object;
}

const SESSION_OPTIONS = ['executor', 'autoCommit', 'transaction', 'isolation', 'readOnly'];

/** The running state of one open database. */
export class Engine {
  readonly registry: Registry;
  readonly primary: DataSource;
  readonly replicas: Replicas | undefined;
  readonly dialect: Dialect;
  readonly settings: ExecutorSettings;
  readonly hooks: Chains;
  readonly cache: SharedCache | undefined;
  readonly tableLinks = new TableLinks();
  /** Whether any cache needs to hear of writes. */
  readonly caches: boolean;
  readonly transactions = new Transactions(this);
  /** The session outside transactions. */
  readonly root: Session;
  readonly createMapper: EngineParts['createMapper'];
  readonly traitsOf: (sql: string) => SqlTraits;
  readonly endOf: (sql: string) => StatementEnd;
  private readonly sessions = new Set<ExplicitSession>();
  private readonly warned = new WeakSet<object>();
  private running = 0;
  private whenIdle: (() => void) | undefined;
  private closing: Promise<void> | undefined;

  constructor({ registry, primary, replicas, plugins, settings, createMapper }: EngineParts) {
    this.registry = registry;
    this.primary = primary;
    this.replicas = replicas.length > 0 ? new Replicas(replicas) : undefined;
    this.dialect = primary.dialect;
    this.settings = settings;
    this.hooks = composeAll(plugins);
    this.createMapper = createMapper;
    this.root = new Session(this, { executor: settings.executor ?? 'reuse' });
    this.traitsOf = memoized((sql) => sqlTraits(sql, this.dialect.syntax));
    this.endOf = memoized((sql) => statementEnd(sql, this.dialect.syntax));
    const store =
      settings.cacheStore ?? (registry.statements().some(({ cache }) => cache) ? new MemoryStore() : undefined);
    this.cache =
      store && settings.cacheEnabled !== false ? new SharedCache(store, this.tableLinks, this.warn) : undefined;
    this.caches = this.cache !== undefined || settings.localCacheScope === 'session';
  }

  /** Readies the shared cache, if there is one. */
  async open(): Promise<void> {
    await this.readTableLinks();
    await this.cache?.store.open?.();
  }

  async readTableLinks(): Promise<void> {
    // A transaction may hold the pool's only connection.
    if (!this.cache || this.transactions.current().transaction) return;
    await this.tableLinks.load(this.primary).catch((error: unknown) => {
      this.warn('The catalog cannot be read. Name the tables behind views and cascades in `tables`.', error);
    });
  }

  openSession(
    { executor = this.root.executor, autoCommit, transaction, ...mode }: SessionOptions,
    replica?: boolean,
  ): ExplicitSession {
    if (this.closing) throw closed();
    const problems = unknownOptions(mode, SESSION_OPTIONS, 'openSession');
    if (problems.length > 0) throw new ConfigurationError(problems);
    if (!['reuse', 'simple', 'batch'].includes(executor))
      throw misuse("`executor` must be 'reuse', 'simple' or 'batch'.");
    if (transaction && !transaction.executionPromise) throw misuse('`transaction` must come from knex.transaction().');
    const begin = (): Transaction => this.transactions.create({ ...mode, external: transaction, replica });
    const scope = { executor, readOnly: mode.readOnly };
    const session = new ExplicitSession(this, scope, autoCommit && !transaction ? undefined : begin);
    this.sessions.add(session);
    if (transaction) this.follow(transaction, session);
    return session;
  }

  forget(session: ExplicitSession): void {
    this.sessions.delete(session);
  }

  /** Counts a call or a transaction as running. While closing, only part of what is running gets in. */
  admit({ transaction, isSequel }: Session): void {
    if (this.closing && !transaction && !(isSequel && this.running > 0)) throw closed();
    this.running++;
  }

  dismiss(): void {
    if (--this.running === 0) this.whenIdle?.();
  }

  /** Lets running calls and transactions finish, then rolls back open sessions and cursors. */
  close(): Promise<void> {
    const current = this.transactions.current();
    if (current.transaction?.isOpen && !current.isExplicit) {
      return Promise.reject(misuse('close() inside a transaction would wait for itself. Call it afterwards.'));
    }
    return (this.closing ??= this.shutDown());
  }

  readonly warn = (message: string, cause?: unknown): void => {
    warn(this.settings, new RowboundError('WARNING', message, cause === undefined ? {} : { cause }));
  };

  warnOnce(about: object, message: string): void {
    if (!this.warned.has(about)) this.warn(message);
    this.warned.add(about);
  }

  /** Does for the caller's knex transaction what our own commit would do. */
  private follow(external: Knex.Transaction, session: ExplicitSession): void {
    const { link } = session.transaction as Transaction;
    observe(external, (sql) => noteKnexStatement(link, this, sql));
    const settle = (): Promise<void> | undefined => {
      this.forget(session);
      return link.options.journal?.doubt();
    };
    void endOf(external).then(settle, settle);
  }

  private async shutDown(): Promise<void> {
    if (this.running > 0) await new Promise<void>((resolve) => (this.whenIdle = resolve));
    await Promise.all([...this.sessions].map((session) => session.close()));
    await Promise.all([this.primary, ...(this.replicas?.sources ?? [])].map((source) => source.close()));
    await this.cache?.store.close?.();
    this.transactions.dispose();
  }
}

export function warn({ onWarning }: ExecutorSettings, warning: RowboundError): void {
  let { message, cause } = warning;
  try {
    if (onWarning) return onWarning(warning);
  } catch (error) {
    // Work that has committed must not seem to have failed.
    [message, cause] = [`onWarning failed at this warning: ${message}`, error];
  }
  process.emitWarning(message, { type: 'RowboundWarning', detail: cause instanceof Error ? cause.stack : undefined });
}

function closed(): RowboundError {
  return new RowboundError('CLOSED', 'The database is closed. Open it again, or close it only after its last use.');
}

function memoized<T extends object>(analyse: (sql: string) => T): (sql: string) => T {
  const sizeCalculation = (_: T, sql: string): number => sql.length + 1;
  const known = new LRUCache<string, T>({ max: 2000, maxSize: 4_000_000, sizeCalculation, memoMethod: analyse });
  return (sql) => known.memo(sql);
}
