import type { RawConnection } from './knex-client';

const PATIENCE_MS = 50;

type Waiter = (raw: RawConnection | undefined) => void;

/**
 * Callers that find the pool full wait here first, and get a connection straight from the call that is done with it.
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

  /** Serves the first in line: with this connection, or else with the word to ask the pool. */
  serve(raw: RawConnection | undefined): void {
    (this.older.shift() ?? this.newer.shift())?.(raw);
    if (this.isEmpty) this.stop();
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
