import { Mutex, type Transaction } from '@rowbound/connections';
import { misuse } from '@rowbound/dialect';
import type { Session } from '@rowbound/executor';

/** Keeps the parallel branches of one unit of work clear of each other's flushes and savepoints. */
export class Branches {
  /** Flushes and savepoints take turns; inside a savepoint, anew. */
  private readonly mutexes = new Map<Transaction, Mutex>();
  /** Those that are open, each with a call that a branch outside it has made meanwhile. */
  private savepoints: Map<Transaction, string | undefined> | undefined;

  mutexOf(session: Session): Mutex {
    const transaction = session.transaction as Transaction;
    let mutex = this.mutexes.get(transaction);
    if (!mutex) this.mutexes.set(transaction, (mutex = new Mutex()));
    return mutex;
  }

  async awaitTurn(session: Session): Promise<void> {
    const mutex = this.mutexOf(session);
    await mutex.lock(session.interrupt);
    mutex.unlock();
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
    this.mutexes.delete(savepoint);
    this.savepoints?.delete(savepoint);
  }

  /** A branch that runs in this transaction has buffered a write. */
  noteCall(transaction: Transaction, call: string): void {
    for (let inner = transaction.child; inner; inner = inner.child) {
      if (this.savepoints?.has(inner)) this.savepoints.set(inner, call);
    }
  }
}
