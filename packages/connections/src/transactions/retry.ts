import { setTimeout as sleep } from 'node:timers/promises';
import { BatchError, DeadlockError, OptimisticLockError, RolledBackError, SerializationError } from '@rowbound/dialect';
import type { Interrupt } from '../interrupt';

const FIRST_DELAY_MS = 5;
const LONGEST_DELAY_MS = 500;

/** Whether the transaction lost to another, and is known to be rolled back. */
export function isConflict(error: unknown): boolean {
  if (error instanceof RolledBackError || error instanceof BatchError) return isConflict(error.cause);
  return error instanceof OptimisticLockError || error instanceof DeadlockError || error instanceof SerializationError;
}

/** Waits a random time below a limit that doubles with each attempt, so that rivals do not meet again. */
export async function backOff(attempt: number, interrupt: Interrupt | undefined): Promise<void> {
  const delay = sleep(Math.random() * Math.min(LONGEST_DELAY_MS, FIRST_DELAY_MS * 2 ** attempt));
  await (interrupt ? interrupt.race(delay) : delay);
}
