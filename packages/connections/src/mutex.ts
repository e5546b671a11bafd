import type { Interrupt } from './interrupt';

/** Lets callers use something one at a time, in the order in which they came. */
export class Mutex {
  private isLocked = false;
  /** A linked list, since thousands of parallel calls may wait. */
  private first: Waiter | undefined;
  private last: Waiter | undefined;

  /** Undefined if the caller has the lock at once. Unless the promise rejects, the caller must `unlock`. */
  lock(interrupt?: Interrupt): Promise<void> | undefined {
    if (!this.isLocked) {
      this.isLocked = true;
      return undefined;
    }
    const locked = new Promise<void>((wake) => {
      const waiter: Waiter = { wake };
      if (this.last) this.last.next = waiter;
      else this.first = waiter;
      this.last = waiter;
    });
    return interrupt ? interrupt.race(locked, () => this.unlock()) : locked;
  }

  unlock(): void {
    const waiter = this.first;
    this.first = waiter?.next;
    if (!this.first) this.last = undefined;
    if (waiter) waiter.wake();
    else this.isLocked = false;
  }
}

interface Waiter {
  readonly wake: () => void;
  next?: Waiter;
}
