import {
  type DatabaseInfo,
  flushBatch,
  hasBatch,
  Interrupt,
  type Lease,
  lendKnex,
  type Transaction,
} from '@rowbound/connections';
import { type BatchResult, misuse } from '@rowbound/dialect';
import type { Tracker } from '@rowbound/mapping';
import type { Knex } from 'knex';
import { noteKnexStatement } from '../chain/invalidation';
import type { Engine } from '../engine';
import type { ExecutorType, SqlSession } from './sql-session';
import { StatementCalls } from './statement-calls';
import type { TransactionBody } from './transactions';

/** A unit of work, as the executor sees it. */
export interface Participant extends Tracker {
  /** Writes what must be written before a statement runs. Gives a promise only if there is something to wait for. */
  beforeStatement?(): Promise<unknown> | undefined;
  /** Called for a savepoint that opens under this participant. It must call `open`, with `body` or a wrapper of it. */
  aroundSavepoint?<T>(open: (body: TransactionBody<T>) => Promise<T>, body: TransactionBody<T>): Promise<T>;
  /** A cursor maps its rows ahead of its reader. `ahead` gives the results that the reader has yet to see. */
  watchCursor?(ahead: () => readonly unknown[]): CursorWatch;
}

export interface CursorWatch {
  /** The result was deleted after it was mapped. */
  omits(result: unknown): boolean;
  end(): void;
}

export interface Scope {
  /** Undefined where each statement commits by itself. */
  readonly transaction?: Transaction;
  readonly tracker?: Participant;
  readonly interrupt?: Interrupt;
  readonly readOnly?: boolean;
  readonly executor: ExecutorType;
  /** Its calls are part of one that is running, so a database that is closing takes them. `with` does not copy it. */
  readonly isSequel?: boolean;
}

/** Where a call runs: its transaction, unit of work and limits. */
export class Session extends StatementCalls implements SqlSession, Scope {
  transaction: Transaction | undefined;
  readonly tracker: Participant | undefined;
  readonly interrupt: Interrupt | undefined;
  readonly readOnly: boolean | undefined;
  readonly executor: ExecutorType;
  readonly isSequel: boolean | undefined;
  private lent: Knex | undefined;

  constructor(
    readonly engine: Engine,
    scope: Scope,
  ) {
    super();
    this.transaction = scope.transaction;
    this.tracker = scope.tracker;
    this.interrupt = scope.interrupt;
    this.readOnly = scope.readOnly;
    this.executor = scope.executor;
    this.isSequel = scope.isSequel;
  }

  /** Whether the user opened this session, and has not closed it. */
  get isExplicit(): boolean {
    return false;
  }

  get inTransaction(): boolean {
    return this.transaction !== undefined;
  }

  get database(): DatabaseInfo {
    return this.engine.primary.database;
  }

  get knex(): Knex {
    const { knex } = this.engine.primary;
    if (!this.transaction) return knex;
    return (this.lent ??= lendKnex(knex, {
      acquire: () => this.lend(async (raw) => raw),
      run: (query) => this.lend(query),
      observe: (sql) => this.transaction && noteKnexStatement(this.transaction.link, this.engine, sql),
    }));
  }

  with(changes: Partial<Scope>): Session {
    const { transaction, tracker, interrupt, readOnly, executor } = this;
    return new Session(this.engine, { transaction, tracker, interrupt, readOnly, executor, ...changes });
  }

  /** A handle that is used inside one of its own savepoints runs there; it would otherwise wait for itself. */
  active(): Session {
    if (!this.transaction?.child) return this;
    const { transaction, interrupt } = this.engine.transactions.current();
    return transaction?.isWithin(this.transaction) ? this.with({ transaction, interrupt }) : this;
  }

  requireOpen(): void {
    this.transaction?.requireOpen();
  }

  run<T>(body: () => T): T {
    return this.engine.transactions.enter(this, body);
  }

  afterCommit(callback: () => unknown): void {
    const { transaction } = this.active();
    if (!transaction) throw misuse('afterCommit needs a transaction, and this session has none.');
    if (transaction.link.options.external) {
      throw misuse("afterCommit cannot tell when the caller's knex transaction commits. Act after that commit.");
    }
    transaction.afterCommit(callback);
  }

  async flushStatements(): Promise<BatchResult[]> {
    this.requireOpen();
    const { transaction } = this.active();
    return transaction ? flushBatch(transaction) : [];
  }

  clearCache(): void {
    if (this.transaction) this.transaction.link.localCache = undefined;
  }

  async commit(): Promise<void> {
    throw managed('commit');
  }

  async rollback(): Promise<void> {
    throw managed('rollback');
  }

  async close(): Promise<void> {
    throw managed('close');
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async lend<T>(action: (raw: object) => Promise<T>): Promise<T> {
    this.requireOpen();
    const { transaction, interrupt, tracker } = this.active() as Session & { transaction: Transaction };
    await tracker?.beforeStatement?.();
    if (hasBatch(transaction)) await flushBatch(transaction);
    const { link } = transaction;
    const run = async (lease: Lease): Promise<T> => {
      if (lease.state === 'idle')
        await Interrupt.within(link.options.timeout, interrupt, (limit) => link.begin(lease, limit));
      return lease.lend(interrupt, () => action(lease.raw));
    };
    return transaction.use(interrupt, run, true);
  }
}

function managed(action: string): Error {
  return misuse(`${action}() is for a session from openSession. This one ends with its function: return, or throw.`);
}
