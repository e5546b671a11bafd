import type { PlacedToken } from '@rowbound/sql-text';
import { type ColumnUse, isName, nameOf } from './column-types';

/** What a mark is compared with: a column, or null for any other expression. */
export type Counterpart = ColumnUse | null;

const SIGN_PART = /^[=<>!]$/;
const EQUALITY = /^(?:=|<>|!=|<=>)$/;
const ARITHMETIC = /^(?:[-+*/%^&|]|div|mod)$/;
/** After these words, a parenthesis groups, and is not a function's. */
const CONNECTIVE = /^(?:where|and|or|not|on|when|then|else|having|select|row|in|between)$/;

/**
 * The marks that are compared with something, by position. An ordering counts only against a plain column: a
 * function's result, such as a number out of JSON, may be text that is meant to be ordered as a number.
 */
export function comparedMarks(tokens: readonly PlacedToken[]): Map<number, Counterpart> {
  const word = (at: number): string => tokens[at]?.word ?? '';
  const { assignments, keywords, partners } = structureOf(tokens);
  const signOf = (from: number, to: number): string => tokens.slice(from, to).reduce((all, { text }) => all + text, '');

  const columnEndingAt = (last: number): Counterpart => {
    const first = last - (word(last - 1) !== '.' ? 0 : word(last - 3) === '.' ? 4 : 2);
    const isPlain = isName(tokens[last]) && !/^(?:end|null|true|false)$/.test(word(last)) && word(last + 1) !== '(';
    if (!isPlain || ARITHMETIC.test(word(first - 1)) || /^(?:@|collate|binary)$/.test(word(first - 1))) return null;
    const qualifier = first < last ? nameOf(tokens[last - 2] as PlacedToken) : undefined;
    return { qualifier, name: nameOf(tokens[last] as PlacedToken) };
  };
  /** MySQL compares JSON by its own types, in which 5 is not '5'. */
  const isJsonEndingAt = (last: number): boolean =>
    word(last) === ')' ? word((partners.get(last) ?? 0) - 1) === 'json_extract' : signOf(last - 2, last) === '->';
  const beforeKeyword = (at: number): Counterpart => columnEndingAt(at - (word(at - 1) === 'not' ? 2 : 1));
  const bySign = (sign: string, other: Counterpart): Counterpart | undefined =>
    EQUALITY.test(sign) || (other && sign !== '<<' && sign !== '>>') ? other : undefined;

  const counterpartOf = (first: number, last: number): Counterpart | undefined => {
    if (ARITHMETIC.test(word(first - 1)) || ARITHMETIC.test(word(last + 1))) return undefined;
    let [before, after] = [first, last];
    while (SIGN_PART.test(word(before - 1))) before--;
    while (SIGN_PART.test(word(after + 1))) after++;
    if (before < first) {
      if (assignments.has(first - 1) || /^[?:]$/.test(word(before - 1))) return undefined;
      return isJsonEndingAt(before - 1) ? undefined : bySign(signOf(before, first), columnEndingAt(before - 1));
    }
    if (after > last) {
      let end = after + 1;
      while (word(end + 1) === '.') end += 2;
      const other = ARITHMETIC.test(word(end + 1)) ? null : columnEndingAt(end);
      return word(after + 1) === '?' ? undefined : bySign(signOf(last + 1, after + 1), other);
    }
    if (word(first - 1) === 'in') return isJsonEndingAt(first - 2) ? undefined : beforeKeyword(first - 1);
    if (word(last + 1) === 'in' || (word(last + 1) === 'not' && word(last + 2) === 'in')) return null;
    const keyword = keywords.get(first - 1);
    if (keyword === undefined) return undefined;
    if (word(keyword) === 'between') return beforeKeyword(keyword) ?? undefined;
    return word(keyword - 1) === 'case' || word(last + 1) !== 'then' ? undefined : columnEndingAt(keyword - 1);
  };

  /** The columns of a row such as `(a, b)` that ends here. */
  const rowEndingAt = (last: number): Counterpart[] => {
    const row: Counterpart[] = [];
    for (let at = last - 1; word(last) === ')' && (tokens[at]?.depth ?? 0) > (tokens[last]?.depth ?? 0); at--) {
      if (at === last - 1 || (word(at + 1) === ',' && tokens[at + 1]?.depth === tokens[last - 1]?.depth)) {
        row.unshift(columnEndingAt(at));
      }
    }
    return row.length > 1 ? row : [];
  };

  const found = new Map<number, Counterpart>();
  const open: Group[] = [];
  let position = 0;
  for (const [at, { kind, text }] of tokens.entries()) {
    const group = open.at(-1);
    if (text === ')') open.pop();
    if (text === ',' && group) group.item++;
    if (text !== '(' && kind !== 'mark') continue;
    const last = partners.get(at) ?? at;
    const isItem = /^[(,]$/.test(word(at - 1)) && /^[),]$/.test(word(last + 1));
    const other = isItem ? (group?.row[group.item] ?? group?.other) : counterpartOf(at, last);
    if (kind === 'mark') {
      if (other !== undefined) found.set(position, other);
      position++;
    } else if (other === undefined || (isName(tokens[at - 1]) && !CONNECTIVE.test(word(at - 1)))) {
      open.push({ other: undefined, row: [], item: 0 });
    } else if (isItem) open.push({ other: group?.other, row: group?.row ?? [], item: 0 });
    else {
      let left = at - 1;
      while (SIGN_PART.test(word(left)) || /^(?:in|not)$/.test(word(left))) left--;
      open.push({ other, row: rowEndingAt(left), item: 0 });
    }
  }
  return found;
}

/** An open parenthesis, and what its items are compared with. */
interface Group {
  readonly other: Counterpart | undefined;
  readonly row: readonly Counterpart[];
  item: number;
}

interface Structure {
  /** The `=` signs that assign. */
  readonly assignments: ReadonlySet<number>;
  /** From a `between` and its `and` to the `between`, and from each `when` to the first of its `case`. */
  readonly keywords: ReadonlyMap<number, number>;
  /** From each parenthesis to its other half. */
  readonly partners: ReadonlyMap<number, number>;
}

function structureOf(tokens: readonly PlacedToken[]): Structure {
  const [assignments, keywords, partners] = [new Set<number>(), new Map<number, number>(), new Map<number, number>()];
  const opened: number[] = [];
  const cases: { firstWhen?: number }[] = [];
  const awaitsAnd = new Map<number, number>();
  let [inSet, awaitsSign] = [false, false];
  for (const [at, { word, depth }] of tokens.entries()) {
    if (tokens[at - 1]?.text === '.') continue;
    if (word === '(') opened.push(at);
    const opening = word === ')' ? opened.pop() : undefined;
    if (opening !== undefined) partners.set(opening, at).set(at, opening);
    if (word === 'case') cases.push({});
    if (word === 'end') cases.pop();
    const inCase = cases.at(-1);
    if (word === 'when' && inCase) keywords.set(at, (inCase.firstWhen ??= at));
    if (word === 'between') awaitsAnd.set(depth, at);
    const between = word === 'between' || word === 'and' ? awaitsAnd.get(depth) : undefined;
    if (between !== undefined) keywords.set(at, between);
    if (word === 'and') awaitsAnd.delete(depth);
    if (depth > 0) continue;
    if (word === 'set' || (word === 'update' && tokens[at - 1]?.word === 'key')) inSet = awaitsSign = true;
    else if (word === 'where' || word === 'order' || word === 'returning' || word === 'for') inSet = awaitsSign = false;
    else if (word === ',') awaitsSign = inSet;
    else if (word === '=' && awaitsSign) {
      assignments.add(at);
      awaitsSign = false;
    }
  }
  return { assignments, keywords, partners };
}
