import { words } from './grammar';
import { outlineOf } from './outline-of';
import type { SqlSyntax } from './syntax';

/** Where a text starts with one of these, nothing after it can change the verb. */
const PLAIN_START = /^\s*(select|insert|update|delete)\s/i;
/** An unreadable statement has its first word for a verb, so `with` and `values` are among them. */
const ROW_VERBS = words('select insert replace update delete merge with values');

/** The verb of a text's first statement, if it has one. It spares a long text its outline where it can. */
export function verbOf(sql: string, syntax: SqlSyntax): string | undefined {
  return PLAIN_START.exec(sql)?.[1]?.toLowerCase() ?? outlineOf(sql, syntax).statements[0]?.verb;
}

/** The text starts with a query or a write of rows, and not with DDL, a call or a command. */
export function isQueryOrWrite(sql: string, syntax: SqlSyntax): boolean {
  return ROW_VERBS.has(verbOf(sql, syntax) ?? '');
}
