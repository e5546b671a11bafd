import { type OutlinedStatement, outlineOf, type SqlSyntax, words } from '@rowbound/sql-text';
import type { SchemaEffect } from './catalog';

export const NO_EFFECTS: readonly SchemaEffect[] = [];

const PLAIN_START = /^\s*(?:select|insert|update|delete|with)\b/i;
const DDL = words('create alter drop rename grant revoke import reassign attach detach');
const BEGINS = words('begin start');
const ENDS = words('commit rollback end abort');
const TEMPORARY = /^(?:create|drop) (?:or replace )?(?:global |local )?temp(?:orary)? /;
/** The texts that surround each of our transactions, which are not worth reading again. */
const USUAL = new Map<string, readonly SchemaEffect[]>([
  ['begin', ['begin']],
  ['begin immediate', ['begin']],
  ['commit', ['end']],
]);

/** One query or write of rows, which needs no closer look. */
export const isPlainStatement = (sql: string): boolean => PLAIN_START.test(sql) && !sql.includes(';');

/** The effects that all databases have in common, and those that `ownEffects` finds in each statement. */
export function schemaEffects(
  sql: string,
  syntax: SqlSyntax,
  ownEffects: (statement: OutlinedStatement) => readonly SchemaEffect[],
): readonly SchemaEffect[] {
  const usual = USUAL.get(sql);
  if (usual) return usual;
  return outlineOf(sql, syntax).statements.flatMap((statement) => [
    ...commonEffects(statement),
    ...ownEffects(statement),
  ]);
}

function commonEffects({ tokens }: OutlinedStatement): readonly SchemaEffect[] {
  const start = tokens.slice(0, 6).map(({ word }) => word);
  const [verb = ''] = start;
  if (DDL.has(verb)) return [TEMPORARY.test(start.join(' ')) ? 'temporary ddl' : 'ddl'];
  if (BEGINS.has(verb)) return ['begin'];
  if (ENDS.has(verb)) return [start.includes('to') ? 'partial rollback' : 'end'];
  return NO_EFFECTS;
}
