import { outlineOf } from '@rowbound/sql-text';
import type { Call } from './call';

/** Every lock clause has one of these words, so most selects need no outline. */
const MAY_LOCK = /\b(?:update|share)\b/i;

/** Whether a select in a unit of work locks its rows. They then replace what tracked objects hold. */
export function readsLatest({ session, services }: Call, sql: string): boolean {
  if (!session.tracker || !MAY_LOCK.test(sql)) return false;
  const { statements } = outlineOf(sql, services.dialect.syntax);
  return statements.some(({ queries }) => queries.some(({ locks }) => locks.length > 0));
}
