import type { Interrupt } from './interrupt';

/** Lets callers use something one at a time, in the order in which they came. */
export class Turns {
  private taken = false;
  /** A linked list, since thousands of parallel calls may wait. */
  private first: Waiter | undefined;
  private last: Waiter | undefined;

  /** Undefined if the turn is the caller's at once. Unless the promise rejects, the caller must `release`. */
  take(interrupt?: Interrupt): Promise<void> | undefined {
    if (!this.taken) return void (this.taken = true);
    const turn = new Promise<void>((wake) => {
      const waiter: Waiter = { wake };
      if (this.last) this.last.next = waiter;
      else this.first = waiter;
      this.last = waiter;
    });
    return interrupt ? interrupt.race(turn, () => this.release()) : turn;
  }

  release(): void {
    const waiter = this.first;
    this.first = waiter?.next;
    if (!this.first) this.last = undefined;
    if (waiter) waiter.wake();
    else this.taken = false;
  }
}

interface Waiter {
  readonly wake: () => void;
  next?: Waiter;
}
