import type { CheckReport } from './findings/report';
import type { CheckOptions } from './project/options';
import { runCheck } from './run-check';

export type { CheckOptions } from './project/options';
export type { CheckReport, Finding, Unchecked } from './findings/report';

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
