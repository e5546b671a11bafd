import { words } from '../grammar';
import type { Outline } from './nodes';

const ROW_VERBS = words('select insert replace update delete merge');
/** An unreadable statement has its first word for a verb. */
const QUERY_STARTS = words('with values');

/** The text starts with a query or a write of rows, and not with DDL, a call or a command. */
export function isQueryOrWrite({ statements: [first] }: Outline): boolean {
  return first !== undefined && (ROW_VERBS.has(first.verb) || QUERY_STARTS.has(first.verb));
}
