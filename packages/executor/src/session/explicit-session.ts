import { flushBatch, type Transaction } from '@rowbound/connections';
import { misuse, TransactionClosedError } from '@rowbound/dialect';
import { ManagedSession } from './managed-session';
import type { Session, SessionSettings } from './session';
import type { SessionServices } from './session-services';

/** A session that the user opens and ends. After each commit or rollback it has a new transaction. */
export class ExplicitSession extends ManagedSession {
  private closed = false;

  constructor(
    services: SessionServices,
    settings: SessionSettings,
    /** Undefined with `autoCommit`. */
    private readonly begin: (() => Transaction) | undefined,
    private readonly onClose: () => void,
  ) {
    super(services, { ...settings, transaction: begin?.() });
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
    await this.end((ending) => this.services.transactions.commit(ending));
  }

  override async rollback(): Promise<void> {
    if (this.transaction?.external) {
      throw misuse("This session runs in the caller's knex transaction. Roll that back.");
    }
    this.requireOpen();
    await this.end((ending) => this.services.transactions.rollback(ending, undefined));
  }

  override async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.onClose();
    const { transaction } = this;
    if (!transaction?.isOpen) return;
    // A transaction with no statement yet is nothing that a rollback hook should hear of.
    if (transaction.external || !transaction.connection.lease) await transaction.rollback(undefined);
    else await this.services.transactions.rollback(this, undefined);
  }

  private async end(how: (ending: Session) => Promise<void>): Promise<void> {
    const { transaction } = this;
    if (!transaction) return;
    if (transaction.child) throw misuse('The session cannot end while a nested transaction runs in it.');
    if (transaction.external) {
      await flushBatch(transaction);
      return;
    }
    this.services.running.start(this);
    try {
      await how(this.with({}));
    } finally {
      if (!this.closed) this.transaction = this.begin?.();
      this.services.running.finish();
    }
  }
}
