import type { Transaction } from '@rowbound/connections';
import { misuse } from '@rowbound/dialect';
import type { Fields } from './entity-types';

/** Remembers the properties that we set on users' objects, and puts them back if their transaction is rolled back. */
export class UndoLog {
  private transaction: Transaction | undefined;
  /** Object, property and old value, again and again. */
  private log: unknown[] = [];

  assign(transaction: Transaction, object: Fields, property: string, value: unknown): void {
    // After a timeout, work runs on although its transaction is rolled back.
    if (!transaction.isOpen) return;
    if (transaction !== this.transaction) {
      const log = (this.log = []);
      this.transaction = transaction;
      transaction.afterRollback(() => undo(log));
    }
    this.log.push(object, property, object[property]);
    try {
      object[property] = value;
    } catch (cause) {
      const place = `${object.constructor.name}.${property}`;
      throw misuse(`${place} cannot be set. An entity must not be frozen, and an accessor needs a setter.`, { cause });
    }
  }
}

function undo(log: readonly unknown[]): void {
  for (let at = log.length - 3; at >= 0; at -= 3) Reflect.set(log[at] as Fields, log[at + 1] as string, log[at + 2]);
}
