import {
  andTerms,
  type BoundSql,
  type Column,
  contains,
  type Expression,
  type OutlinedStatement,
  outlineOf,
  type Query,
  type SelectBlock,
  type SqlSyntax,
} from '@rowbound/sql-text';
import { describeValue } from '../cache/cache-key';
import { type KeyTerm, readKeyTerm, spellingOf } from './key-term';

const MOST_KEY_COLUMNS = 32;

/** A select of one block, whose `where` keeps only the rows of the keys that it was given. */
export interface KeyedSelect {
  readonly statement: OutlinedStatement;
  readonly query: Query;
  readonly block: SelectBlock;
  /** The columns that it compares with the keys. */
  readonly columns: readonly Column[];
  /** For each of them, the index of the key's part that it meets. */
  readonly parts: readonly number[];
  /** All of the statement but its keys. Where two are equal, the selects differ in their keys alone. */
  readonly frame: string;
}

/** `keys` has the parts of each key that the statement was rendered for. Undefined where it is no such select. */
export function readKeyedSelect(
  { sql, values }: BoundSql,
  keys: readonly (readonly unknown[])[],
  syntax: SqlSyntax,
): KeyedSelect | undefined {
  const { statements, marks } = outlineOf(sql, syntax);
  const [statement] = statements;
  if (statements.length !== 1 || statement?.body.kind !== 'query' || statement.unsure) return undefined;
  const query = withoutBrackets(statement.body);
  const [block] = query.operands;
  if (query.operands.length !== 1 || block?.kind !== 'select' || !block.where) return undefined;

  for (const terms of candidatesIn(block.where.expression)) {
    const term = readKeyTerm(terms);
    const parts = term && partsMet(boundRows(term, values), keys);
    if (!term || !parts) continue;
    const others = marks.filter((mark) => !contains(terms, mark)).map(({ position }) => values[position]);
    // A numbered mark after the list has another number for each length of the list.
    const around = statement.tokens.filter((token) => !contains(terms, token) && !isBracket(token.word));
    const text = around.map(({ kind, text }) => (kind === 'mark' ? '?' : text));
    const frame = describeValue([text, others, term.columns.map(spellingOf)]);
    return { statement, query, block, columns: term.columns, parts, frame };
  }
  return undefined;
}

/** The parentheses around a list of one alternative are not part of its terms, as those around a longer list's are. */
const isBracket = (word: string): boolean => word === '(' || word === ')';

function withoutBrackets(query: Query): Query {
  const [only] = query.operands;
  const isWrapper = query.operands.length === 1 && only?.kind === 'query' && !query.limit && !query.orderBy;
  return isWrapper ? withoutBrackets(only) : query;
}

/** Each `and` term, and each run of equalities: that is what `(a = ? and b = ?) or …` leaves of a list of one key. */
function candidatesIn(condition: Expression): Expression[] {
  const terms = andTerms(condition);
  const runs: Expression[] = [];
  let run: Expression | undefined;
  for (const term of terms) {
    if (!readKeyTerm(term)) run = undefined;
    else if (!run) run = term;
    else {
      const and = { kind: 'operator', word: 'and', start: run.end, end: term.start } as const;
      run = { start: run.start, end: term.end, parts: [...run.parts, and, ...term.parts] };
      if (runs.push(run) > MOST_KEY_COLUMNS) break;
    }
  }
  return [...terms, ...runs];
}

function boundRows({ rows }: KeyTerm, values: readonly unknown[]): unknown[][] {
  const bound = rows.map((row) => row.map(({ position }) => values[position]));
  const list = bound.length === 1 && bound[0]?.length === 1 ? bound[0][0] : undefined;
  return Array.isArray(list) ? list.map((item: unknown) => [item]) : bound;
}

/** Undefined unless the rows are the keys, with each part once. A type handler or an `<if>` may have changed them. */
function partsMet(rows: readonly unknown[][], keys: readonly (readonly unknown[])[]): number[] | undefined {
  const width = keys[0]?.length ?? 0;
  if (rows.length !== keys.length || rows[0]?.length !== width) return undefined;
  const unmet = Array.from({ length: width }, (_, part) => part);
  const parts: number[] = [];
  for (let column = 0; column < width; column++) {
    const found = unmet.findIndex((part) => rows.every((row, index) => isSame(row[column], keys[index]?.[part])));
    if (found < 0) return undefined;
    parts.push(...unmet.splice(found, 1));
  }
  return parts;
}

/** A declared type may have turned a number into its digits, or the reverse. */
function isSame(bound: unknown, key: unknown): boolean {
  if (bound === key) return true;
  const isScalar = typeof bound !== 'object' && typeof key !== 'object';
  return isScalar ? String(bound) === String(key) : describeValue(bound) === describeValue(key);
}
