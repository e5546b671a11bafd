import type { Limits } from '@rowbound/connections';
import { misuse, type TransactionMode } from '@rowbound/dialect';
import { unknownOptions } from '@rowbound/mapping';
import { ConfigurationError } from '@rowbound/reflection';

/** How a transaction runs. */
export interface TransactionOptions extends TransactionMode, Limits {
  /**
   * Inside another transaction: `required` (the default) joins it, and a failure then rolls back both; `requiresNew`
   * is independent of it, on another connection; `nested` is a savepoint.
   */
  readonly propagation?: 'required' | 'requiresNew' | 'nested';
  /** How many more times the outermost function runs after a revision conflict, deadlock or serialization failure. */
  readonly retry?: number;
}

export const TRANSACTION_OPTIONS = ['propagation', 'isolation', 'readOnly', 'timeout', 'signal', 'retry'];
const PROPAGATIONS = [undefined, 'required', 'requiresNew', 'nested'];

export function checkTransactionOptions(options: TransactionOptions): void {
  const problems = unknownOptions(options, TRANSACTION_OPTIONS, 'transaction');
  if (problems.length > 0) throw new ConfigurationError(problems);
  const { propagation, retry = 0 } = options;
  if (!PROPAGATIONS.includes(propagation)) throw misuse("`propagation` must be 'required', 'requiresNew' or 'nested'.");
  if (!(retry >= 0) || typeof retry !== 'number') throw misuse('`retry` must be a number of attempts, 0 or more.');
}
