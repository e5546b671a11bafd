import type { DataSource, Lease } from '@rowbound/connections';
import type { SchemaEffect } from '@rowbound/dialect';
import { LRUCache } from 'lru-cache';
import type { KnownSchema } from './known-schema';

/** Where a connection looks for a bare name, and as whom. Each is empty while it is as the connection was opened. */
export interface SearchPath {
  readonly path: string;
  readonly role: string;
}

export const DEFAULT_PATH: SearchPath = { path: '', role: '' };

/** How one connection's view of the schema differs from that of a new connection. */
export class ConnectionState {
  /** As it was last found. */
  current = DEFAULT_PATH;
  /** A statement may have changed `current` since. */
  isUnsure = false;
  /** What `current` is once the transaction ends. Undefined where the server must be asked. */
  afterTransaction: SearchPath | undefined = DEFAULT_PATH;
  hasUncommittedDdl = false;
  hasTemporaryTables = false;
  /** What it has read while it saw what other connections do not, by tenant and search path. */
  readonly ownSchemas = new Map<string, KnownSchema>();

  get seesOwnTables(): boolean {
    return this.hasUncommittedDdl || this.hasTemporaryTables;
  }

  /** Whether it may stay on another search path when it goes back to the pool. */
  get hasMoved(): boolean {
    return this.afterTransaction !== DEFAULT_PATH;
  }

  found(current: SearchPath, isInTransaction: boolean): void {
    this.current = current;
    this.isUnsure = false;
    if (!isInTransaction) this.afterTransaction = current;
  }

  leaveTransaction(): void {
    // A temporary table may end with its transaction.
    const hasTemporary = [...this.ownSchemas.values()].some(({ hasTemporaryTables }) => hasTemporaryTables);
    if (this.hasUncommittedDdl || hasTemporary) this.ownSchemas.clear();
    this.hasUncommittedDdl = false;
    if (this.afterTransaction) this.found(this.afterTransaction, false);
    else this.isUnsure = true;
  }
}

/** What knex's events say of a statement. */
interface QueryEvent {
  readonly __knexUid?: string;
  readonly sql?: unknown;
  readonly bindings?: readonly unknown[];
}

/** Far more than a pool holds, so that only closed connections are forgotten. */
const MOST_CONNECTIONS = 10_000;

/**
 * Follows what statements do to the schema, and to each connection's view of it. It listens to knex's `query` event,
 * which tells of our statements and of those that the user sends through knex alike.
 */
export class ConnectionWatch {
  /** Only for connections that have run such a statement. */
  private states: LRUCache<string, ConnectionState> | undefined;
  private readonly moved = new Set<ConnectionState>();
  /** The connections whose running statement changes the schema for all when it ends. */
  private readonly changing = new Set<string>();

  constructor(
    private readonly sources: readonly [DataSource, ...DataSource[]],
    private readonly schemaChanged: () => void,
  ) {
    for (const { client } of sources) client.on('query', this.onQuery);
  }

  get isFollowingAny(): boolean {
    return this.states !== undefined;
  }

  /** Whether some connection in the pool may be on another search path than the default. */
  get hasMovedConnections(): boolean {
    for (const state of this.moved) if (!state.hasMoved) this.moved.delete(state);
    return this.moved.size > 0;
  }

  /** Undefined for a connection that is as it was opened. */
  stateOf(lease: Lease | undefined): ConnectionState | undefined {
    return lease && this.states?.get(lease.raw.__knexUid ?? '');
  }

  follow(connection: string | undefined): ConnectionState {
    this.states ??= new LRUCache({ max: MOST_CONNECTIONS, dispose: (state) => this.moved.delete(state) });
    const state = this.states.get(connection ?? '') ?? new ConnectionState();
    this.states.set(connection ?? '', state);
    return state;
  }

  forgetOwnSchemas(): void {
    for (const state of this.states?.values() ?? []) state.ownSchemas.clear();
  }

  close(): void {
    for (const { client } of this.sources) client.off('query', this.onQuery);
    for (const connection of this.changing) this.stopWaitingFor(connection);
  }

  private readonly onQuery = ({ __knexUid: connection = '', sql, bindings = [] }: QueryEvent): void => {
    // Knex tells of no answer to its own COMMIT.
    if (this.changing.size > 0) this.stopWaitingFor(connection);
    if (typeof sql !== 'string') return;
    for (const effect of this.sources[0].dialect.catalog.effectsOf(sql, bindings)) this.apply(effect, connection);
  };

  private readonly onAnswer = (_answer: unknown, { __knexUid: connection = '' }: QueryEvent = {}): void => {
    if (this.stopWaitingFor(connection)) this.schemaChanged();
  };

  private apply(effect: SchemaEffect, connection: string): void {
    const isAboutTransaction = effect === 'begin' || effect === 'end' || effect === 'partial rollback';
    const state = isAboutTransaction ? this.states?.get(connection) : this.follow(connection);
    if (!state) return;
    switch (effect) {
      case 'ddl':
        state.hasUncommittedDdl = true;
        return this.changeSchema(connection);
      case 'temporary ddl':
        state.hasTemporaryTables = true;
        return state.ownSchemas.clear();
      case 'switch':
        this.moved.add(state);
        state.afterTransaction = undefined;
        state.isUnsure = true;
        return;
      case 'local switch':
        state.isUnsure = true;
        return;
      case 'partial rollback':
        state.isUnsure ||= state.current !== state.afterTransaction;
        return state.ownSchemas.clear();
      case 'end':
        if (state.hasUncommittedDdl) this.changeSchema(connection);
        return state.leaveTransaction();
      case 'begin':
        // What it changed outside a transaction is committed.
        state.hasUncommittedDdl = false;
    }
  }

  /** Others may read the old schema until the statement has ended, so what is known is dropped then too. */
  private changeSchema(connection: string): void {
    this.schemaChanged();
    // A listener for answers costs each statement some time, so there is one only meanwhile.
    if (this.changing.size === 0)
      this.sources[0].client.on('query-response', this.onAnswer).on('query-error', this.onAnswer);
    this.changing.add(connection);
  }

  private stopWaitingFor(connection: string): boolean {
    if (!this.changing.delete(connection)) return false;
    if (this.changing.size === 0) {
      this.sources[0].client
        .removeListener('query-response', this.onAnswer)
        .removeListener('query-error', this.onAnswer);
    }
    return true;
  }
}
