import {
  andTerms,
  type Column,
  type Expression,
  isOperator,
  type Mark,
  type Part,
  withoutParentheses,
  words,
} from '@rowbound/sql-text';

/** A condition that holds just where some columns equal one row of a list of bound values. */
export interface KeyTerm {
  readonly columns: readonly Column[];
  /** Each has a mark for each column. A lone mark may hold a whole list. */
  readonly rows: readonly (readonly Mark[])[];
}

/** A cast to one of these does not make two keys of a batch equal. */
const LOSSLESS_TYPES = words('smallint integer int bigint int2 int4 int8 numeric uuid text varchar bytea');

/** Reads `a in (…)`, `a = any(…)`, `(a, b) in (…)` and `a = ? and b = ? or a = ? and b = ? …`. */
export function readKeyTerm(term: Expression): KeyTerm | undefined {
  const found = readList(withoutRowWord(term.parts)) ?? readAlternatives(term);
  return found?.rows.every((row) => row.length === found.columns.length) ? found : undefined;
}

export function plainColumn(expression: Expression | undefined): Column | undefined {
  const parts = expression ? withoutParentheses(expression).parts : [];
  return parts.length === 1 && parts[0]?.kind === 'column' ? parts[0] : undefined;
}

function readList([left, ...rest]: readonly Part[]): KeyTerm | undefined {
  const columns = left?.kind === 'group' ? allOf(left.items, plainColumn) : left?.kind === 'column' && [left];
  const items = listItems(rest);
  const rows = items && allOf(items, marksOfRow);
  return columns && rows ? { columns, rows } : undefined;
}

/** The items of the list that these parts compare with. */
function listItems(parts: readonly Part[]): (readonly Part[])[] | undefined {
  const [first, second, third] = parts;
  if (parts.length === 2 && isOperator(first, 'in')) {
    if (second?.kind === 'group') return second.items.map((item) => item.parts);
    const isBare = second?.kind === 'query' && second.operands.length === 1 && !second.limit;
    const values = isBare ? second.operands[0] : undefined;
    return values?.kind === 'values' ? values.rows.map((row) => [row]) : undefined;
  }
  const isAny = parts.length === 3 && isOperator(first, '=') && isOperator(second, 'any');
  if (!isAny || third?.kind !== 'group') return undefined;
  const array = withoutCast(third.items[0]?.parts ?? []);
  const [word, items] = array;
  const isWrittenOut = array.length === 2 && isWord(word, 'array') && items?.kind === 'group';
  return isWrittenOut ? items.items.map((item) => item.parts) : [array];
}

function marksOfRow(item: readonly Part[]): Mark[] | undefined {
  const parts = withoutRowWord(item);
  const [only] = parts;
  const values = parts.length === 1 && only?.kind === 'group' ? only.items.map((each) => each.parts) : [parts];
  return allOf(values, plainMark);
}

function readAlternatives(term: Expression): KeyTerm | undefined {
  const alternatives: Part[][] = [[]];
  for (const part of term.parts) {
    if (isOperator(part, 'or')) alternatives.push([]);
    else alternatives.at(-1)?.push(part);
  }
  const rows = allOf(alternatives, (parts) => allOf(andTerms({ ...term, parts }), readEquality));
  const columns = rows?.[0]?.map(({ column }) => column);
  if (!rows || !columns) return undefined;
  const wanted = columns.map(spellingOf).join();
  if (rows.some((row) => row.map(({ column }) => spellingOf(column)).join() !== wanted)) return undefined;
  return { columns, rows: rows.map((row) => row.map(({ mark }) => mark)) };
}

function readEquality({ parts: [column, operator, ...value] }: Expression): { column: Column; mark: Mark } | undefined {
  const mark = plainMark(value);
  return column?.kind === 'column' && isOperator(operator, '=') && mark ? { column, mark } : undefined;
}

export function spellingOf({ qualifier, name }: Column): string {
  return JSON.stringify([...qualifier, name].map(({ key }) => key));
}

function plainMark(parts: readonly Part[]): Mark | undefined {
  const [only, ...rest] = withoutCast(parts);
  return only?.kind === 'mark' && rest.length === 0 ? only : undefined;
}

/** Drops a lossless `::type` or `::type[]` from the end. */
function withoutCast(parts: readonly Part[]): readonly Part[] {
  const last = parts.at(-1);
  const length = last?.kind === 'group' && last.bracket === '[' && last.items.length === 0 ? 3 : 2;
  const [operator, type] = parts.slice(-length);
  const isLossless = isOperator(operator, '::') && type?.kind === 'word' && LOSSLESS_TYPES.has(type.name.key);
  return isLossless ? parts.slice(0, -length) : parts;
}

function withoutRowWord(parts: readonly Part[]): readonly Part[] {
  return isWord(parts[0], 'row') ? parts.slice(1) : parts;
}

export function isWord(part: Part | undefined, word: string): boolean {
  return part?.kind === 'word' && part.name.key === word;
}

/** What `read` makes of each item, unless it fails for one. */
function allOf<Item, T>(items: readonly Item[], read: (item: Item) => T | undefined): T[] | undefined {
  const results = items.map(read);
  return results.includes(undefined) ? undefined : (results as T[]);
}
