import { RowboundError } from '@rowbound/reflection';

/** Counts the calls and transactions that are running, so that closing the database can wait for them. */
export class RunningCalls {
  private count = 0;
  private isClosing = false;
  private whenIdle: (() => void) | undefined;

  requireOpen(): void {
    if (this.isClosing) throw closed();
  }

  /** While the database closes, only work that belongs to a running transaction or call may start. */
  start(scope: { readonly inTransaction: boolean; readonly isPartOfRunningCall?: boolean }): void {
    if (this.isClosing && !scope.inTransaction && !(scope.isPartOfRunningCall && this.count > 0)) throw closed();
    this.count++;
  }

  finish(): void {
    if (--this.count === 0) this.whenIdle?.();
  }

  refuseNewWork(): void {
    this.isClosing = true;
  }

  /** Gives a promise only if some work is still running. */
  untilIdle(): Promise<void> | undefined {
    return this.count > 0 ? new Promise((resolve) => (this.whenIdle = resolve)) : undefined;
  }
}

function closed(): RowboundError {
  return new RowboundError('CLOSED', 'The database is closed. Open it again, or close it only after its last use.');
}
