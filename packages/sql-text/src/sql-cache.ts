import { LRUCache } from 'lru-cache';
import type { SqlSyntax } from './syntax';

export interface SqlCacheLimits {
  readonly entries: number;
  /** Of all its texts together. A longer text is never kept. */
  readonly characters: number;
}

const DEFAULT_LIMITS: SqlCacheLimits = { entries: 2000, characters: 4_000_000 };

/** A cache keyed by SQL text. It is bounded, because dynamic SQL can give any number of texts, of any length. */
export function sqlCache<T extends object>({ entries, characters } = DEFAULT_LIMITS): LRUCache<string, T> {
  // The cache refuses a size of 0, which an empty text would have.
  return new LRUCache<string, T>({ max: entries, maxSize: characters, sizeCalculation: (_, sql) => sql.length + 1 });
}

/** `analyse`, with its answers kept in a `sqlCache`. */
export function memoizeBySql<T extends object>(
  analyse: (sql: string) => T,
  limits?: SqlCacheLimits,
): (sql: string) => T {
  let cache: LRUCache<string, T> | undefined;
  /** The last text that was too long for the cache. One call asks about its text several times. */
  let oversized: { readonly sql: string; readonly answer: WeakRef<T> } | undefined;
  return (sql) => {
    // A cache allocates all its slots at once, so one that is never asked is never made.
    cache ??= sqlCache<T>(limits);
    if (sql.length >= cache.maxSize) {
      const answer = (oversized?.sql === sql ? oversized.answer.deref() : undefined) ?? analyse(sql);
      oversized = { sql, answer: new WeakRef(answer) };
      return answer;
    }
    let answer = cache.get(sql);
    if (!answer) {
      answer = analyse(sql);
      cache.set(sql, answer);
    }
    return answer;
  };
}

/** As `memoizeBySql`, with a cache for each syntax. */
export function memoizeBySyntax<T extends object>(
  analyse: (sql: string, syntax: SqlSyntax) => T,
  limits?: SqlCacheLimits,
): (sql: string, syntax: SqlSyntax) => T {
  const bySyntax = new WeakMap<SqlSyntax, (sql: string) => T>();
  return (sql, syntax) => {
    let memoized = bySyntax.get(syntax);
    if (!memoized) {
      memoized = memoizeBySql((text) => analyse(text, syntax), limits);
      bySyntax.set(syntax, memoized);
    }
    return memoized(sql);
  };
}
