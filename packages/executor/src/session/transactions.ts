import { AsyncLocalStorage } from 'node:async_hooks';
import {
  backOff,
  flushBatch,
  hasBatch,
  Interrupt,
  isConflict,
  type Limits,
  Link,
  Transaction,
} from '@rowbound/connections';
import { InterruptedError, misuse, type TransactionMode } from '@rowbound/dialect';
import { unknownOptions } from '@rowbound/mapping';
import { ConfigurationError } from '@rowbound/reflection';
import type { Knex } from 'knex';
import type { Engine } from '../engine';
import type { Session } from './session';

/** How a transaction runs. */
export interface TransactionOptions extends TransactionMode, Limits {
  /**
   * Inside another transaction: `required` (the default) joins it, and a failure then rolls back both; `requiresNew`
   * is independent of it, on another connection; `nested` is a savepoint.
   */
  readonly propagation?: 'required' | 'requiresNew' | 'nested';
  /** How many more times the outermost function runs after a revision conflict, deadlock or serialization failure. */
  readonly retry?: number;
}

export const TRANSACTION_OPTIONS = ['propagation', 'isolation', 'readOnly', 'timeout', 'signal', 'retry'];
const ISOLATIONS = [undefined, 'read uncommitted', 'read committed', 'repeatable read', 'serializable'];
const PROPAGATIONS = [undefined, 'required', 'requiresNew', 'nested'];
const NO_OPTIONS: TransactionOptions = {};

/** `attempt` counts from 0. */
export type TransactionBody<T> = (session: Session, attempt: number) => T | Promise<T>;

/** Begins and ends transactions, and knows the current session of each async call chain. */
export class Transactions {
  private readonly storage = new AsyncLocalStorage<Session | undefined>();

  constructor(private readonly engine: Engine) {}

  /** The session of this call chain; outside a transaction, the one whose statements commit by themselves. */
  current(): Session {
    return this.storage.getStore() ?? this.engine.root;
  }

  /** Runs `body` with this session as the current one, or with none. */
  enter<T>(session: Session | undefined, body: () => T): T {
    return this.storage.run(session, body);
  }

  /** Each live storage slows every promise of the process. */
  dispose(): void {
    this.storage.disable();
  }

  create(mode: TransactionMode & { external?: Knex.Transaction; replica?: boolean }, isSandbox = false): Transaction {
    const { primary, replicas, cache, settings } = this.engine;
    const { isolation, readOnly, external, replica = readOnly } = mode;
    if (!ISOLATIONS.includes(isolation))
      throw misuse(`\`isolation\` must be one of: ${ISOLATIONS.slice(1).join(', ')}.`);
    // A standby cannot be serializable.
    const standby = replica && !external && isolation !== 'serializable' ? replicas : undefined;
    const { timeout } = settings;
    const journal = cache?.journal();
    const link = new Link({ primary, replicas: standby, isolation, readOnly, external, journal, timeout });
    return new Transaction(link, undefined, isSandbox);
  }

  async run<T>(outer: Session, body: TransactionBody<T>, options = NO_OPTIONS): Promise<T> {
    if (options !== NO_OPTIONS) checkOptions(options);
    const { propagation, retry = 0 } = options;
    const around = outer.transaction;
    const isInner = around !== undefined && !around.isSandbox && propagation !== 'requiresNew';
    if (!isInner && around?.link.lease && !around.isSandbox && !this.engine.replicas) {
      this.engine.primary.requireRoom(!options.readOnly && !around.link.options.readOnly);
    }
    let interrupt: Interrupt | undefined;
    this.engine.admit(outer);
    try {
      interrupt = Interrupt.of('transaction', options.timeout, options.signal, isInner ? outer.interrupt : undefined);
      if (isInner) return await this.runInner(outer, body, options, interrupt ?? outer.interrupt);
      for (let attempt = 0; ; attempt++) {
        const transaction = around?.isSandbox ? await around.nest(interrupt) : this.create(options);
        try {
          const scope = { transaction, interrupt, readOnly: options.readOnly, tracker: undefined };
          return await this.complete(outer.with(scope), body, attempt);
        } catch (error) {
          if (attempt >= retry || transaction.status === 'committed' || !isConflict(error)) throw error;
          await backOff(attempt, interrupt);
        }
      }
    } finally {
      interrupt?.dispose();
      this.engine.dismiss();
    }
  }

  /** A transaction for one call that has none, within that call's limits. */
  async implicit<T>(outer: Session, replica: boolean, body: (session: Session) => Promise<T>): Promise<T> {
    const transaction = outer.transaction ? await outer.transaction.nest(outer.interrupt) : this.create({ replica });
    return this.complete(outer.with({ transaction }), body, 0);
  }

  /** Runs `body` in a transaction that is always rolled back. */
  async sandbox<T>(outer: Session, body: TransactionBody<T>): Promise<T> {
    this.engine.admit(outer);
    try {
      const transaction = outer.transaction ? await outer.transaction.nest(undefined, true) : this.create({}, true);
      const session = outer.with({ transaction, tracker: undefined });
      try {
        return await this.enter(session, () => body(session, 0));
      } finally {
        await this.rollback(session, undefined);
      }
    } finally {
      this.engine.dismiss();
    }
  }

  /** Commits the session's transaction, or else rolls it back and rejects. */
  async commit(session: Session): Promise<void> {
    const transaction = session.transaction as Transaction;
    const hook = transaction.parent ? undefined : this.engine.hooks.commit;
    const commit = async (): Promise<void> => {
      // A parallel branch may add a write while the batch is being sent.
      while (hasBatch(transaction)) await this.enter(session, () => flushBatch(transaction));
      await transaction.commit(session.interrupt);
      const { journal, external } = transaction.link.options;
      if (journal && !transaction.parent && !external) await journal.commit();
    };
    try {
      await (hook ? this.enter(session, () => hook({ session }, commit)) : commit());
      if (transaction.status !== 'committed') throw misuse('A commit hook returned without calling next.');
    } catch (error) {
      if (transaction.status !== 'committed') {
        await this.rollback(session, error);
        if (error instanceof InterruptedError && error.outcomeUnknown) await transaction.link.options.journal?.doubt();
        throw error;
      }
      this.engine.warn('A commit hook failed after the transaction had committed.', error);
    }
    for (const callback of transaction.takeCommitted()) {
      try {
        const around = transaction.parent
          ? session.with({ transaction: transaction.parent, tracker: undefined })
          : this.engine.root.with({ isSequel: true });
        await this.enter(around, callback);
      } catch (error) {
        this.engine.warn('An afterCommit callback failed; the transaction is committed.', error);
      }
    }
  }

  /** Never rejects, and no hook can prevent it. */
  async rollback(session: Session, error: unknown): Promise<void> {
    const transaction = session.transaction as Transaction;
    const hook = transaction.parent ? undefined : this.engine.hooks.rollback;
    const rollback = (): Promise<void> => transaction.rollback(session.interrupt);
    try {
      await hook?.({ session, error }, rollback);
    } catch (failure) {
      this.engine.warn('A rollback hook failed.', failure);
    }
    await rollback();
    if (!transaction.parent) await transaction.link.options.journal?.rollback();
  }

  private async runInner<T>(
    outer: Session,
    body: TransactionBody<T>,
    { propagation, isolation, readOnly }: TransactionOptions,
    interrupt: Interrupt | undefined,
  ): Promise<T> {
    const around = outer.transaction as Transaction;
    around.requireOpen();
    if (isolation !== undefined && isolation !== around.link.options.isolation && !isInSandbox(around)) {
      const fix = "Give the outer one that isolation, or use propagation: 'requiresNew'.";
      throw misuse(`This transaction asks for '${isolation}', and would join one that did not. ${fix}`);
    }
    const scope = { interrupt, readOnly: readOnly || outer.readOnly };
    if (propagation === 'nested') {
      if (hasBatch(around)) await flushBatch(around);
      const nested = (inner: TransactionBody<T>): Promise<T> =>
        around.nest(interrupt).then((transaction) => this.complete(outer.with({ ...scope, transaction }), inner, 0));
      return outer.tracker?.aroundSavepoint ? outer.tracker.aroundSavepoint(nested, body) : nested(body);
    }
    try {
      return await this.call(outer.with(scope), body, 0);
    } catch (error) {
      // Part of the failed function's work may be done, and there is no savepoint to take it back.
      around.doom(error);
      throw error;
    }
  }

  private async complete<T>(session: Session, body: TransactionBody<T>, attempt: number): Promise<T> {
    let result: T;
    try {
      result = await this.call(session, body, attempt);
    } catch (error) {
      await this.rollback(session, error);
      throw error;
    }
    await this.commit(session);
    return result;
  }

  private call<T>(session: Session, body: TransactionBody<T>, attempt: number): T | Promise<T> {
    const { interrupt } = session;
    interrupt?.check();
    const result = this.storage.run(session, body, session, attempt);
    return interrupt ? interrupt.race(Promise.resolve(result)) : result;
  }
}

function isInSandbox({ isSandbox, parent }: Transaction): boolean {
  return isSandbox || (parent !== undefined && isInSandbox(parent));
}

function checkOptions(options: TransactionOptions): void {
  const problems = unknownOptions(options, TRANSACTION_OPTIONS, 'transaction');
  if (problems.length > 0) throw new ConfigurationError(problems);
  const { propagation, retry = 0 } = options;
  if (!PROPAGATIONS.includes(propagation)) throw misuse("`propagation` must be 'required', 'requiresNew' or 'nested'.");
  if (!(retry >= 0) || typeof retry !== 'number') throw misuse('`retry` must be a number of attempts, 0 or more.');
}
