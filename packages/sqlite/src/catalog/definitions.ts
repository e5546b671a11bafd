import type { Checked, Trigger } from '@rowbound/dialect';
import { type PlacedToken, placedTokens, unquoteName } from '@rowbound/sql-text';
import { sqliteSyntax } from '../syntax';

// SQLite's pragmas leave out collations, generated columns' expressions, deferral and triggers. Those are read from the
// `create` statements that it keeps.

/** What the definition of one column says beyond the pragmas. */
export interface ColumnDefinition {
  readonly collation: string | undefined;
  /** All of it, which includes the expression of a generated column. */
  readonly sql: string;
}

export interface TableDefinition {
  /** In the order of the columns, and followed by the table's constraints. */
  readonly columns: readonly ColumnDefinition[];
  /** By the `id` of `pragma foreign_key_list`, which counts from the last key. */
  readonly foreignKeys: readonly Checked[];
  /** One of its constraints has `on conflict replace`. */
  readonly replacesRows: boolean;
}

const nameOf = ({ kind, text }: PlacedToken): string => (kind === 'word' ? text : unquoteName(text));

export function tableDefinition(sql: string): TableDefinition {
  const foreignKeys: Checked[] = [];
  const tokens = placedTokens(sql, sqliteSyntax).filter(({ depth }) => depth > 0);
  for (const [at, token] of tokens.entries()) {
    if (token.word === 'references') foreignKeys.unshift('immediate');
    const isDeferrable = token.word === 'deferrable' && tokens[at - 1]?.word !== 'not';
    if (isDeferrable && tokens[at + 2]?.word === 'deferred') foreignKeys[0] = 'deferred';
  }
  const columns = listItems(tokens).map((item) => {
    const collation = item.filter(({ depth }, at) => depth === 1 && item[at - 1]?.word === 'collate').at(-1);
    return { collation: collation && nameOf(collation), sql: item.map(({ text }) => text).join(' ') };
  });
  const replacesRows = tokens.some(({ word }, at) => word === 'replace' && tokens[at - 1]?.word === 'conflict');
  return { columns, foreignKeys, replacesRows };
}

/** The SQL of each part of a `create index`, and that of its predicate. */
export function indexDefinition(sql: string): { parts: string[]; predicate: string | undefined } {
  const tokens = placedTokens(sql, sqliteSyntax);
  const textOf = (some: readonly PlacedToken[]): string => sql.slice(some[0]?.start, some.at(-1)?.end);
  const where = tokens.findIndex(({ word, depth }) => word === 'where' && depth === 0);
  const parts = listItems(where < 0 ? tokens : tokens.slice(0, where));
  return {
    parts: parts.map((part) => textOf(/^(?:asc|desc)$/.test(part.at(-1)?.word ?? '') ? part.slice(0, -1) : part)),
    predicate: where < 0 ? undefined : textOf(tokens.slice(where + 1)),
  };
}

/** What stands between the commas in the outermost parentheses. */
function listItems(tokens: readonly PlacedToken[]): PlacedToken[][] {
  const items: PlacedToken[][] = [[]];
  for (const token of tokens) {
    if (token.depth === 1 && token.text === ',') items.push([]);
    else if (token.depth > 0) items.at(-1)?.push(token);
  }
  return items;
}

/** SQLite keeps it as `create trigger <name> [timing] <event> …`. */
export function triggerOf(name: string, sql: string): Trigger {
  const words = placedTokens(sql, sqliteSyntax)
    .slice(3)
    .map(({ word }) => word);
  const at = words.findIndex((word) => word === 'insert' || word === 'update' || word === 'delete');
  const timing = words[at - 1] === 'after' ? 'after' : 'before';
  return {
    name,
    events: [words[at] as Trigger['events'][number]],
    timing: words[at - 1] === 'of' ? 'instead of' : timing,
    forEach: 'row',
  };
}

/** The select of a `create view`. */
export function viewSelect(sql: string): string {
  return sql.slice(placedTokens(sql, sqliteSyntax).find(({ word, depth }) => word === 'as' && depth === 0)?.end).trim();
}
