import { type PlacedToken, unquoteName } from '@rowbound/sql-text';
import { LRUCache } from 'lru-cache';
import type { Exchange } from './exchange';

/** A table as a statement names it. */
export interface TableUse {
  readonly sql: string;
  /** Its alias, or else its name, in lower case. */
  readonly alias: string;
}

/** A column as a statement names it, in lower case. */
export interface ColumnUse {
  readonly qualifier: string | undefined;
  readonly name: string;
}

export interface DeclaredType {
  readonly family: 'integer' | 'fraction' | 'bit' | 'date' | 'time' | 'other';
  readonly collation: string | undefined;
}

const FAMILIES: readonly (readonly [RegExp, DeclaredType['family']])[] = [
  [/^(?:tiny|small|medium|big)?int\b/, 'integer'],
  [/^(?:decimal|float|double)/, 'fraction'],
  [/^bit/, 'bit'],
  [/^(?:datetime|timestamp)/, 'time'],
  [/^date/, 'date'],
];
const AFTER_TABLE =
  /^(?:where|set|on|using|join|inner|cross|left|right|natural|straight_join|group|order|having|limit|union|except|intersect|window|for|lock|use|force|ignore|partition|returning|values?|select)$/;
const END_OF_TABLES =
  /^(?:where|set|group|order|having|limit|union|except|intersect|window|returning|select|duplicate|for)$/;
const MODIFIER = /^(?:low_priority|ignore)$/;

export const isName = (token: PlacedToken | undefined): boolean =>
  token?.kind === 'word' || token?.kind === 'quoted-name';
export const nameOf = ({ kind, word }: PlacedToken): string => (kind === 'word' ? word : unquoteName(word));

/** The names after `from`, `join` and `update`, and after the commas of those clauses. Some may be no tables. */
export function tablesOf(tokens: readonly PlacedToken[]): TableUse[] {
  const tables: TableUse[] = [];
  /** For each depth: whether a list of tables is going on, and whether a statement has begun. */
  const [listing, begun]: [boolean[], boolean[]] = [[], []];
  for (const [at, { word, depth }] of tokens.entries()) {
    const isUpdate = word === 'update' && !begun[depth];
    if (word === '(') listing[depth + 1] = begun[depth + 1] = false;
    if (isUpdate || /^(?:select|delete|insert|replace)$/.test(word)) begun[depth] = true;
    const starts = isUpdate || word.endsWith('join') || (word === 'from' && begun[depth]);
    if (starts || END_OF_TABLES.test(word)) listing[depth] = Boolean(starts);
    if (!starts && !(word === ',' && listing[depth])) continue;
    let first = at + 1;
    while (MODIFIER.test(tokens[first]?.word ?? '')) first++;
    const last = first + (tokens[first + 1]?.text === '.' ? 2 : 0);
    const next = tokens[last + (tokens[last + 1]?.word === 'as' ? 2 : 1)];
    if (!isName(tokens[first]) || !isName(tokens[last]) || next?.text === '(') continue;
    const sql = tokens.slice(first, last + 1).reduce((name, { text }) => name + text, '');
    const alias = next && isName(next) && !AFTER_TABLE.test(next.word) ? next : (tokens[last] as PlacedToken);
    tables.push({ sql, alias: nameOf(alias) });
  }
  return tables;
}

/** The declared types of the columns that one connection's statements compare, which MariaDB does not tell. */
export class ColumnTypes {
  /** An entry expires, since the server does not tell of another connection's changes to a table. */
  private readonly tables = new LRUCache<string, ReadonlyMap<string, DeclaredType>>({ max: 500, ttl: 60_000 });

  constructor(private readonly query: (sql: string) => Promise<Exchange>) {}

  /** Undefined where all are known. */
  learn(tables: readonly TableUse[]): Promise<void> | undefined {
    const unknown = tables.filter(({ sql }) => !this.tables.has(sql));
    return unknown.length === 0 ? undefined : this.read(new Set(unknown.map(({ sql }) => sql)));
  }

  /** Undefined unless every table that may be meant agrees. */
  of({ qualifier, name }: ColumnUse, tables: readonly TableUse[]): DeclaredType | undefined {
    let found: DeclaredType | undefined;
    for (const { sql, alias } of tables) {
      const type = (qualifier ?? alias) === alias ? this.tables.get(sql, { allowStale: true })?.get(name) : undefined;
      if (type && found && (type.family !== found.family || type.collation !== found.collation)) return undefined;
      found ??= type;
    }
    return found;
  }

  clear(): void {
    this.tables.clear();
  }

  private async read(tables: ReadonlySet<string>): Promise<void> {
    for (const sql of tables) {
      const { rows } = await this.query(`show full columns from ${sql}`).catch((error: unknown) => {
        // No such table, or no right to it: the statement itself will say so, if it is so.
        if (/^(?:42|3D)/.test(String((error as { sqlState?: unknown }).sqlState))) return { rows: [] };
        throw error;
      });
      const columns = rows.map(([name, type, collation]): [string, DeclaredType] => [
        String(name).toLowerCase(),
        {
          family: FAMILIES.find(([pattern]) => pattern.test(String(type)))?.[1] ?? 'other',
          collation: collation === null ? undefined : String(collation),
        },
      ]);
      this.tables.set(sql, new Map(columns));
    }
  }
}
