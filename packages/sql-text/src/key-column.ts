import { stripQuotes } from './quoted-names';
import { type PlacedToken, placedTokens } from './statement-text';
import type { SqlSyntax } from './syntax';

const CLAUSES = new Set(['where', 'on', 'having', 'group', 'order']);
const SET_OPERATIONS = new Set(['union', 'intersect', 'except']);

const isName = (token: PlacedToken | undefined): boolean => token?.kind === 'word' || token?.kind === 'quoted-name';
const nameOf = ({ text }: PlacedToken): string => stripQuotes(text);
const spelling = (tokens: readonly PlacedToken[]): string =>
  tokens
    .map((token) => (isName(token) ? nameOf(token) : token.text))
    .join('')
    .toLowerCase();

/**
 * The label under which a select gives the column that it compares with its list of keys, as in
 * `select * from line where order_id in (…)`. Undefined wherever the text leaves a doubt.
 */
export function keyLabel(sql: string, syntax: SqlSyntax): string | undefined {
  const tokens = placedTokens(sql, syntax);
  const mark = tokens.findIndex(({ kind }) => kind === 'mark');
  const operator = tokens.findLastIndex(({ word }, at) => at < mark && (word === 'in' || word === 'any'));
  const at = operator - (tokens[operator]?.word === 'any' ? 2 : 1);
  const column = tokens[at];
  const from = tokens.findIndex(({ word, depth }) => word === 'from' && depth === 0);
  const isOuter = tokens[0]?.word === 'select' && !isInSubquery(tokens, at);
  if (!column || !isName(column) || !isOuter || from < 0) return undefined;

  const name = spelling([column]);
  if (!isWholeCondition(tokens, at, mark) || mixesKeys(tokens, name)) return undefined;
  const table = tokens[at - 1]?.text === '.' ? spelling(tokens.slice(at - 2, at - 1)) : undefined;
  const isOneTable = !tokens.slice(from, at).some(({ word }) => word === 'join' || word === ',');
  const means = (item: string, wanted: string): boolean =>
    item === `${table}.${wanted}` ||
    (item === wanted && (!table || isOneTable || wanted === name || wanted === '*')) ||
    (!table && item.endsWith(`.${wanted}`) && (wanted === name || isOneTable));
  for (const item of items(tokens.slice(tokens[1]?.word === 'distinct' ? 2 : 1, from))) {
    if (means(spelling(item), name) || means(spelling(item), '*')) return nameOf(column);
    const alias = item.at(-1);
    const expression = item.slice(0, item.at(-2)?.word === 'as' ? -2 : -1);
    if (alias && isName(alias) && means(spelling(expression), name)) return nameOf(alias);
  }
  return undefined;
}

/** Whether each row must meet the comparison, and nothing else reads the list. */
function isWholeCondition(tokens: readonly PlacedToken[], at: number, mark: number): boolean {
  const { depth } = tokens[at] as PlacedToken;
  const before = tokens[at - (tokens[at - 1]?.text === '.' ? 3 : 1)];
  if (before?.kind === 'symbol' && before.text !== '(' && before.text !== '.') return false;
  const end = tokens.findIndex((token, index) => index > mark && token.depth <= depth);
  const rest = tokens.slice(end);
  if (rest.some(({ kind }) => kind === 'mark')) return false;
  const hasAlternative = (side: readonly PlacedToken[]): boolean => {
    let level = depth;
    for (const token of side) {
      level = Math.min(level, token.depth);
      if (token.depth > level) continue;
      if (token.word === 'or' || token.word === 'xor') return true;
      if (CLAUSES.has(token.word)) break;
    }
    return false;
  };
  return !hasAlternative(rest) && !hasAlternative(tokens.slice(0, at).reverse());
}

/** Whether a row may depend on the rows of other keys: by a set operation, or a window that the key does not divide. */
function mixesKeys(tokens: readonly PlacedToken[], key: string): boolean {
  return tokens.some(({ word, depth }, at) => {
    if (SET_OPERATIONS.has(word)) return depth === 0;
    if (word !== 'over' && !(word === 'on' && tokens[at - 1]?.word === 'distinct')) return false;
    const end = tokens.findIndex((token, index) => index > at + 1 && (token.depth <= depth || token.word === 'order'));
    return !tokens.slice(at, end).some((token) => spelling([token]) === key);
  });
}

function isInSubquery(tokens: readonly PlacedToken[], at: number): boolean {
  let depth = tokens[at]?.depth ?? 0;
  for (let before = at; before >= 0 && depth > 0; before--) {
    const token = tokens[before] as PlacedToken;
    depth = Math.min(depth, token.depth);
    if (depth > 0 && token.depth === depth && token.word === 'select') return true;
  }
  return false;
}

function items(list: readonly PlacedToken[]): PlacedToken[][] {
  const all: PlacedToken[][] = [[]];
  for (const token of list) {
    if (token.text === ',' && token.depth === 0) all.push([]);
    else all.at(-1)?.push(token);
  }
  return all;
}
