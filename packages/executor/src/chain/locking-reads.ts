import type { LatestRows } from '@rowbound/mapping';
import { contains, type OutlinedStatement, outlineOf, tableName } from '@rowbound/sql-text';
import type { Call } from './call';

/** Every lock clause has one of these words, so most selects need no outline. */
const MAY_LOCK = /\b(?:update|share)\b/i;

/** Which rows a select in a unit of work locks. They then replace what tracked objects hold. */
export function readsLatest({ session, services }: Call, sql: string): LatestRows {
  if (!session.tracker || !MAY_LOCK.test(sql)) return false;
  const { statements } = outlineOf(sql, services.dialect.syntax);
  const locking = statements.filter(({ queries }) => queries.some(({ locks }) => locks.length > 0));
  const [only] = locking;
  if (!only) return false;
  const unlocked = locking.length === 1 ? unlockedTables(only) : [];
  return unlocked.length === 0 || (({ table }) => !unlocked.includes(tableName(table)));
}

/** The tables that a statement surely reads with no lock: outside its locking queries, or left out of their `of`. */
function unlockedTables({ queries, tables, tokens, unsure }: OutlinedStatement): string[] {
  if (unsure !== undefined) return [];
  const locked = new Set<string>();
  for (const query of queries) {
    const inside = tables.filter((table) => contains(query, table));
    for (const lock of query.locks) {
      const words = tokens.filter((token) => contains(lock, token)).map(({ text }) => tableName(text));
      const names = namesAfterOf(words);
      const named = names.map((each) => inside.filter(({ alias, name }) => tableName((alias ?? name).text) === each));
      // A name that is no table's belongs to a subquery, which may hold any of them.
      const isNarrowed = names.length > 0 && named.every((found) => found.length > 0);
      for (const { name } of isNarrowed ? named.flat() : inside) locked.add(tableName(name.text));
    }
  }
  return tables.map(({ name }) => tableName(name.text)).filter((name) => !locked.has(name));
}

function namesAfterOf(words: readonly string[]): string[] {
  const start = words.indexOf('of');
  if (start < 0) return [];
  return words.filter((word, at) => at > start && (at === start + 1 || words[at - 1] === ','));
}
