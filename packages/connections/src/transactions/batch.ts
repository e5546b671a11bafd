import { BatchError, type BatchResult } from '@rowbound/dialect';
import type { Transaction } from './transaction';

/** Whether a statement must wait for writes of the batch. */
export function hasBatch({ batch, flushing }: Transaction): boolean {
  return batch.length > 0 || flushing !== undefined;
}

/** Sends the writes that wait, in order. A failure ends the transaction, since the writes after it are never sent. */
export async function flushBatch(transaction: Transaction): Promise<BatchResult[]> {
  while (transaction.flushing) await transaction.flushing.catch(() => {});
  try {
    return await (transaction.flushing = send(transaction));
  } finally {
    transaction.flushing = undefined;
  }
}

async function send(transaction: Transaction): Promise<BatchResult[]> {
  const results: BatchResult[] = [];
  for (const { statementId, run } of transaction.batch.splice(0)) {
    try {
      results.push({ statementId, count: await run() });
    } catch (cause) {
      const error = new BatchError(results, statementId, cause);
      transaction.doom(error);
      throw error;
    }
  }
  return results;
}
