import type { EventEmitter } from 'node:events';
import type { RawConnection } from '@rowbound/dialect';
import { Client, type Knex } from 'knex';

// All that Rowbound uses of knex below its documented surface is here or in `RawConnection`, and has contract tests.

interface KnexQuery {
  readonly sql: string;
  readonly bindings?: readonly unknown[];
  readonly method?: string;
  readonly __knexQueryUid?: string;
}

interface Pool {
  readonly max?: number;
  readonly free?: { readonly resource: RawConnection }[];
  readonly used?: unknown[];
  readonly pendingAcquires?: unknown[];
  readonly destroyed?: boolean;
  readonly emitter?: { readonly _eventsCount?: number };
  release(raw: RawConnection): boolean;
}

export interface KnexClient extends EventEmitter {
  readonly config: Knex.Config & { readonly pool?: Record<string, unknown> };
  readonly driverName: string;
  readonly connectionSettings?: Record<string, unknown>;
  readonly connectionConfigProvider?: unknown;
  readonly pool?: Pool;
  acquireConnection(): Promise<RawConnection>;
  releaseConnection(raw: RawConnection): Promise<unknown>;
  validateConnection(raw: RawConnection): unknown;
  query(raw: RawConnection, query: KnexQuery | string): Promise<unknown>;
}

export function clientOf(knex: Knex): KnexClient {
  return knex.client as KnexClient;
}

const derive = (client: KnexClient, overrides: object): KnexClient =>
  Object.assign(Object.create(client) as KnexClient, overrides);

const SEND = Symbol('send');

/**
 * Runs statements through a knex client, for its events and debug output, with our own call of the driver. Knex's own
 * would renumber each `?`, splice MySQL's values into the text, and put values into error messages.
 */
export class KnexChannel {
  private readonly client: KnexClient;
  private sent = 0;

  constructor(private readonly knex: Knex) {
    const base = clientOf(knex);
    this.client = derive(base, {
      config: { ...base.config, compileSqlOnError: false },
      prepBindings: (bindings: unknown) => bindings,
      positionBindings: (sql: string) => sql,
      _query: (_: unknown, query: { [SEND]: () => Promise<unknown> }) => query[SEND](),
    });
  }

  send<T>(raw: RawConnection, sql: string, bindings: readonly unknown[], send: () => Promise<T>): Promise<T> {
    const query = { sql, bindings, method: 'raw', __knexQueryUid: `rowbound${++this.sent}`, [SEND]: send };
    const answer = this.client.query(raw, query) as Promise<T>;
    if (this.knex.listenerCount('query-response') === 0) return answer;
    return answer.then((response) => {
      this.client.emit('query-response', response, { __knexUid: raw.__knexUid, ...query });
      return response;
    });
  }

  /** Tells listeners of a statement that travels with the next one. */
  announce(raw: RawConnection, sql: string): void {
    this.client.emit('query', { __knexUid: raw.__knexUid, sql, bindings: [], method: 'raw' });
  }
}

/** Knex puts the SQL in front of a failed statement's message. */
export function withoutSqlPrefix(error: unknown, sql: string): void {
  const failure = error as Error;
  if (failure.message?.startsWith(`${sql} - `)) failure.message = failure.message.slice(sql.length + 3);
}

/** Ways round the pool's own hand-over, which costs two timers and a dozen promises: a tenth of a short query's time. */
export interface PoolShortcuts {
  takeIdle(): RawConnection | undefined;
  /** Every connection that the pool may make is in use. */
  isFull(): boolean;
  /** How many callers hold a connection or wait in the pool's own queue. */
  claims(): number;
  /** The connection may go to another caller as it is: it is sound, and no one waits in the pool's own queue. */
  mayPass(raw: RawConnection): boolean;
}

/** Undefined where the pool's settings call for its own checks. */
export function poolShortcuts(client: KnexClient): PoolShortcuts | undefined {
  const { pool, config, connectionConfigProvider } = client;
  const hasChecks = config.pool?.validate ?? config.pool?.maxConnectionLifetimeMillis ?? connectionConfigProvider;
  if (!pool?.free || hasChecks || 'connectionPool' in config) return undefined;
  const isUnwatched = (): boolean =>
    !pool.destroyed &&
    pool.emitter?._eventsCount === 0 &&
    client.acquireConnection === Client.prototype.acquireConnection;
  const mayPass = (raw: RawConnection): boolean =>
    isUnwatched() &&
    pool.pendingAcquires?.length === 0 &&
    !raw.__knex__disposed &&
    client.validateConnection(raw) === true;
  return {
    mayPass,
    isFull: () => pool.used?.length === pool.max && isUnwatched(),
    claims: () => (pool.used?.length ?? 0) + (pool.pendingAcquires?.length ?? 0),
    takeIdle() {
      const idle = pool.free?.at(-1);
      if (!idle || !mayPass(idle.resource)) return undefined;
      pool.used?.push(pool.free?.pop());
      return idle.resource;
    },
  };
}

/** Closes a knex. Its pool gives up on a server that does not answer, but leaves the socket to keep the process alive. */
export async function destroyKnex(knex: Knex): Promise<void> {
  const { pool, config } = clientOf(knex);
  const idle = 'connectionPool' in config ? [] : (pool?.free?.map(({ resource }) => resource) ?? []);
  await knex.destroy();
  for (const raw of idle) (raw.stream ?? raw.connection?.stream)?.destroy();
}

export interface KnexLending {
  /** Gives the transaction's connection, with the transaction open. */
  acquire(): Promise<RawConnection>;
  /** Runs a query in its turn. */
  run(query: () => Promise<unknown>): Promise<unknown>;
  observe(sql: string): void;
}

/** A knex whose queries run in one of our transactions. Its `transaction()` makes a savepoint. */
export function lendKnex(knex: Knex, { acquire, run, observe }: KnexLending): Knex {
  const base = clientOf(knex);
  const client: KnexClient = derive(base, {
    transacting: true,
    acquireConnection: acquire,
    releaseConnection: () => Promise.resolve(),
    query: (raw: RawConnection, query: KnexQuery) => run(() => base.query.call(client, raw, query)),
    emit(event: string, ...args: unknown[]): boolean {
      if (event === 'query') observe((args[0] as KnexQuery).sql);
      return base.emit(event, ...args);
    },
  });
  return Object.assign(knex.withUserParams(knex.userParams), { client, isTransaction: true });
}

/** Settles when the outermost knex transaction around this one ends. */
export function completionOf(transaction: Knex.Transaction): Promise<unknown> {
  const { parentTransaction } = transaction;
  return parentTransaction ? completionOf(parentTransaction) : transaction.executionPromise;
}

/** Tells of each statement that knex sends in this transaction, or in one around it. */
export function observe(transaction: Knex.Transaction, listener: (sql: string) => void): void {
  if (transaction.parentTransaction) return observe(transaction.parentTransaction, listener);
  // Any number of sessions may run in one transaction.
  clientOf(transaction)
    .setMaxListeners(0)
    .on('query', ({ sql }: KnexQuery) => listener(sql));
}
