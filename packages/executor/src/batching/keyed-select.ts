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
import { bindingConditions, queryBehind } from './block-columns';
import { type KeyTerm, readKeyTerm, spellingOf } from './key-term';

const MOST_KEY_COLUMNS = 32;

/** A query of one block, and the statement that holds it. */
export interface Layer {
  readonly statement: OutlinedStatement;
  readonly query: Query;
  readonly block: SelectBlock;
}

/** A select that keeps only the rows of the keys that it was given, by its `where` or by an inner join. */
export interface KeyedSelect extends Layer {
  /** The selects around it, from the inside out. Each reads only from the one before. */
  readonly around: readonly Layer[];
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

  const layers = layersOf(statement, statement.body);
  for (const [depth, layer] of layers.entries()) {
    for (const { expression, isClear } of bindingConditions(layer.block)) {
      for (const terms of candidatesIn(expression)) {
        const term = readKeyTerm(terms);
        const parts = term?.columns.every(isClear) ? partsMet(boundRows(term, values), keys) : undefined;
        if (!term || !parts) continue;
        const others = marks.filter((mark) => !contains(terms, mark)).map(({ position }) => values[position]);
        const frame = describeValue([textAround(statement, terms), others, term.columns.map(spellingOf)]);
        return { ...layer, around: layers.slice(0, depth).reverse(), columns: term.columns, parts, frame };
      }
    }
  }
  return undefined;
}

/** A query, then the derived table or CTE that is its only source, and so on inwards. */
function layersOf(statement: OutlinedStatement, outermost: Query): Layer[] {
  const layers: Layer[] = [];
  for (let next: Query | undefined = outermost; next;) {
    const query = withoutBrackets(next);
    const [block] = query.operands;
    if (query.operands.length !== 1 || block?.kind !== 'select') break;
    layers.push({ statement, query, block });
    const [source, another] = block.scope.sources;
    const cte = source?.kind === 'table' ? source.cte : undefined;
    // A second reader of the CTE would see the rows of all keys.
    const isShared = cte !== undefined && statement.tables.some((table) => table.cte === cte && table !== source);
    next = source && !another && !isShared ? queryBehind(source) : undefined;
  }
  return layers;
}

function textAround({ tokens }: OutlinedStatement, terms: Expression): string[] {
  const around = tokens.filter((token) => !contains(terms, token) && !isBracket(token.word));
  // A numbered mark after the list has another number for each length of the list.
  return around.map(({ kind, text }) => (kind === 'mark' ? '?' : text));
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
