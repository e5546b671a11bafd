import { type Transaction, Turns } from '@rowbound/connections';
import { misuse } from '@rowbound/dialect';
import type { Session } from '@rowbound/executor';

/** Keeps the parallel branches of one unit of work clear of each other's flushes and savepoints. */
export class Branches {
  /** Flushes and savepoints take turns; inside a savepoint, anew. */
  private readonly turns = new Map<Transaction, Turns>();
  /** Those that are open, each with a call that a branch outside it has made meanwhile. */
  private savepoints: Map<Transaction, string | undefined> | undefined;

  turnsOf(session: Session): Turns {
    const transaction = session.transaction as Transaction;
    let turns = this.turns.get(transaction);
    if (!turns) this.turns.set(transaction, (turns = new Turns()));
    return turns;
  }

  async awaitTurn(session: Session): Promise<void> {
    const turns = this.turnsOf(session);
    await turns.take(session.interrupt);
    turns.release();
  }

  isBesideSavepoint({ transaction }: Session): boolean {
    return transaction?.child !== undefined && this.savepoints?.has(transaction.child) === true;
  }

  /** `restore` runs with the savepoint's rollback itself, before any branch that waited for it goes on. */
  enter(savepoint: Transaction, restore: () => void): void {
    const savepoints = (this.savepoints ??= new Map<Transaction, string | undefined>());
    savepoints.set(savepoint, undefined);
    savepoint.afterRollback(() => {
      if (!savepoints.has(savepoint)) return;
      const call = savepoints.get(savepoint);
      if (call) {
        const cause = `A parallel branch called ${call} while a nested transaction ran, whose failure undid that too.`;
        savepoint.parent?.doom(misuse(`${cause} Await the nested one first, or make each branch a nested one.`));
      }
      restore();
    });
  }

  leave(savepoint: Transaction): void {
    this.turns.delete(savepoint);
    this.savepoints?.delete(savepoint);
  }

  /** A branch that runs in this transaction has buffered a write. */
  noteCall(transaction: Transaction, call: string): void {
    for (let inner = transaction.child; inner; inner = inner.child) {
      if (this.savepoints?.has(inner)) this.savepoints.set(inner, call);
    }
  }
}
