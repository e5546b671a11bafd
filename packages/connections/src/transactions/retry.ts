import { setTimeout as sleep } from 'node:timers/promises';
import {
  BatchError,
  ConnectionError,
  DeadlockError,
  isFailover,
  OptimisticLockError,
  RolledBackError,
  SerializationError,
} from '@rowbound/dialect';
import type { Interrupt } from '../interrupt';

const CONFLICT_DELAY_MS = { first: 5, longest: 500 };
/** A promotion takes seconds, which the short waits of a conflict would not span. */
const FAILOVER_DELAY_MS = { first: 100, longest: 2000 };

/** Decides whether one transaction's work runs again, and when. Only work that is known to be rolled back does. */
export class Retries {
  private conflicts = 0;
  private failovers = 0;

  constructor(private readonly most: number) {}

  /** Waits until the next attempt is due. False where there must be none. */
  async waitAfter(error: unknown, interrupt: Interrupt | undefined): Promise<boolean> {
    const delay = this.conflicts + this.failovers < this.most ? this.delayAfter(rootOf(error)) : undefined;
    if (delay === undefined) return false;
    await (interrupt ? interrupt.race(sleep(delay)) : sleep(delay));
    return true;
  }

  /** The delays are random, so that rivals do not meet again. */
  private delayAfter(error: unknown): number | undefined {
    if (isConflict(error)) return Math.random() * doubled(CONFLICT_DELAY_MS, this.conflicts++);
    // Once a failover is under way, the old server may go down before the new one answers.
    const isUnreachable = this.failovers > 0 && error instanceof ConnectionError && !error.outcomeUnknown;
    if (!isFailover(error) && !isUnreachable) return undefined;
    return (0.5 + Math.random() / 2) * doubled(FAILOVER_DELAY_MS, this.failovers++);
  }
}

function rootOf(error: unknown): unknown {
  return error instanceof RolledBackError || error instanceof BatchError ? rootOf(error.cause) : error;
}

/** Whether the transaction lost to another, and is known to be rolled back. */
export function isConflict(error: unknown): boolean {
  const root = rootOf(error);
  return root instanceof OptimisticLockError || root instanceof DeadlockError || root instanceof SerializationError;
}

function doubled({ first, longest }: { first: number; longest: number }, times: number): number {
  return Math.min(longest, first * 2 ** times);
}
