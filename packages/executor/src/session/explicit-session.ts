import { flushBatch, type Transaction } from '@rowbound/connections';
import { misuse, TransactionClosedError } from '@rowbound/dialect';
import type { Engine } from '../engine';
import { type Scope, Session } from './session';

/** A session that the user opens and ends. After each commit or rollback it has a new transaction. */
export class ExplicitSession extends Session {
  private closed = false;

  constructor(
    engine: Engine,
    scope: Scope,
    /** Undefined with `autoCommit`. */
    private readonly begin: (() => Transaction) | undefined,
  ) {
    super(engine, { ...scope, transaction: begin?.() });
  }

  override get isExplicit(): boolean {
    return !this.closed;
  }

  override requireOpen(): void {
    if (this.closed) throw new TransactionClosedError('The session is closed. Open another.');
    super.requireOpen();
  }

  override async commit(): Promise<void> {
    this.requireOpen();
    await this.end((ending) => this.engine.transactions.commit(ending));
  }

  override async rollback(): Promise<void> {
    if (this.transaction?.link.options.external) {
      throw misuse("This session runs in the caller's knex transaction. Roll that back.");
    }
    this.requireOpen();
    await this.end((ending) => this.engine.transactions.rollback(ending, undefined));
  }

  override async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.engine.forget(this);
    const { transaction } = this;
    if (!transaction?.isOpen) return;
    // A transaction with no statement yet is nothing that a rollback hook should hear of.
    if (transaction.link.options.external || !transaction.link.lease) await transaction.rollback(undefined);
    else await this.engine.transactions.rollback(this, undefined);
  }

  private async end(how: (ending: Session) => Promise<void>): Promise<void> {
    const { transaction } = this;
    if (!transaction) return;
    if (transaction.child) throw misuse('The session cannot end while a nested transaction runs in it.');
    if (transaction.link.options.external) return void (await flushBatch(transaction));
    this.engine.admit(this);
    try {
      await how(this.with({}));
    } finally {
      if (!this.closed) this.transaction = this.begin?.();
      this.engine.dismiss();
    }
  }
}
