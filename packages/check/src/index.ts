import type { CheckOptions } from './check/options';
import type { CheckReport } from './check/report';
import { runCheck } from './check/run-check';

export type { CheckOptions } from './check/options';
export type { CheckReport, Finding, Unchecked } from './check/report';

/**
 * What `rowbound check` does, for a test. Faults are in the report; it rejects only where it cannot run.
 *
 * ```ts
 * const { findings } = await check({ connection: process.env.DATABASE_URL, mappers: [Accounts] });
 * expect(findings).toEqual([]);
 * ```
 */
export function check(options: CheckOptions): Promise<CheckReport> {
  return runCheck(options);
}
