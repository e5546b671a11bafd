import type { RawConnection } from '@rowbound/dialect';

const PATIENCE_MS = 50;

type Waiter = (raw: RawConnection | undefined) => void;

/**
 * Callers that find the pool full of our own calls wait here first, and get a connection straight from one that is done.
 * One that has waited for long goes on to the pool's own queue, which has the timeout and sees every release.
 */
export class WaitingLine {
  /** Those who came before the timer last fired, and those who came since. */
  private older: Waiter[] = [];
  private newer: Waiter[] = [];
  private timer: NodeJS.Timeout | undefined;

  get isEmpty(): boolean {
    return this.older.length === 0 && this.newer.length === 0;
  }

  /** Resolves with undefined where the caller must ask the pool. */
  join(): Promise<RawConnection | undefined> {
    this.timer ??= setInterval(() => this.age(), PATIENCE_MS);
    return new Promise((resolve) => this.newer.push(resolve));
  }

  /** Gives the connection to the first in line. */
  serve(raw: RawConnection): void {
    (this.older.shift() ?? this.newer.shift())?.(raw);
    if (this.isEmpty) this.stop();
  }

  /** Sends everyone on to the pool's queue, in their order. */
  dismiss(): void {
    this.age();
    this.age();
  }

  private age(): void {
    for (const waiter of this.older) waiter(undefined);
    [this.older, this.newer] = [this.newer, []];
    if (this.isEmpty) this.stop();
  }

  private stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }
}
