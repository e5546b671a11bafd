import type { PlacedToken } from '../../chain/statement-text';

const COMPARISON = /^[=<>]$/;
const ARITHMETIC = /^(?:[-+*/%^&|]|div|mod)$/;
/** After these words, a parenthesis groups, and is not a function's. */
const CONNECTIVE = /^(?:where|and|or|not|on|when|then|else|having|select|row|in|between)$/;

/**
 * The positions of the marks that are compared with something else. The server compares a text column with a number
 * as numbers, so `token = 0` holds for nearly every token. The same number as text is right for columns of both kinds.
 */
export function comparedMarks(tokens: readonly PlacedToken[]): Set<number> {
  const word = (at: number): string => tokens[at]?.word ?? '';
  const isName = (at: number): boolean => tokens[at]?.kind === 'word' || tokens[at]?.kind === 'quoted-name';
  const { assignments, betweens, closing } = structureOf(tokens);

  /** `column`: whether the other side is a plain column. A function's result, as from JSON, is ordered as a number. */
  const compares = (operator: string, column: boolean): boolean => column || /^(?:=|<>|!=|<=>)$/.test(operator);
  const isCompared = (first: number, last: number): boolean => {
    if (ARITHMETIC.test(word(first - 1)) || ARITHMETIC.test(word(last + 1))) return false;
    let before = first;
    while (COMPARISON.test(word(before - 1)) || word(before - 1) === '!') before--;
    let after = last;
    while (COMPARISON.test(word(after + 1)) || word(after + 1) === '!') after++;
    const operator = (from: number, to: number): string =>
      tokens.slice(from, to).reduce((all, { text }) => all + text, '');
    if (before < first) {
      if (assignments.has(first - 1) || /^[?:]$/.test(word(before - 1))) return false;
      const sign = operator(before, first);
      return sign !== '<<' && sign !== '>>' && compares(sign, isName(before - 1));
    }
    if (after > last) {
      const sign = operator(last + 1, after + 1);
      const isColumn = isName(after + 1) && word(after + 2) !== '(';
      return word(after + 1) !== '?' && sign !== '<<' && sign !== '>>' && compares(sign, isColumn);
    }
    const between = betweens.get(first - 1);
    if (between !== undefined) return isName(between - (word(between - 1) === 'not' ? 2 : 1));
    const isSought = word(last + 1) === 'in' || (word(last + 1) === 'not' && word(last + 2) === 'in');
    return isSought || word(first - 1) === 'in' || (word(first - 1) === 'when' && word(last + 1) === 'then');
  };

  const found = new Set<number>();
  /** For each open parenthesis: whether its items are compared. */
  const open: boolean[] = [];
  let position = 0;
  for (const [at, { kind, text }] of tokens.entries()) {
    if (text === ')') open.pop();
    if (text !== '(' && kind !== 'mark') continue;
    const last = closing.get(at) ?? at;
    const isItem = /^[(,]$/.test(word(at - 1)) && /^[),]$/.test(word(last + 1));
    const compared = isItem ? open.at(-1) === true : isCompared(at, last);
    if (text === '(') open.push(compared && (!isName(at - 1) || CONNECTIVE.test(word(at - 1))));
    else if (compared) found.add(position++);
    else position++;
  }
  return found;
}

interface Structure {
  /** The `=` signs that assign. */
  readonly assignments: ReadonlySet<number>;
  /** From a `between`, and from its `and`, to the `between`. */
  readonly betweens: ReadonlyMap<number, number>;
  readonly closing: ReadonlyMap<number, number>;
}

function structureOf(tokens: readonly PlacedToken[]): Structure {
  const [assignments, betweens, closing] = [new Set<number>(), new Map<number, number>(), new Map<number, number>()];
  const opened: number[] = [];
  const awaitsAnd = new Map<number, number>();
  let [inSet, awaitsSign] = [false, false];
  for (const [at, { word, depth }] of tokens.entries()) {
    if (word === '(') opened.push(at);
    if (word === ')') closing.set(opened.pop() ?? -1, at);
    if (word === 'between') awaitsAnd.set(depth, at);
    const between = word === 'between' || word === 'and' ? awaitsAnd.get(depth) : undefined;
    if (between !== undefined) betweens.set(at, between);
    if (word === 'and') awaitsAnd.delete(depth);
    if (depth > 0 || tokens[at - 1]?.text === '.') continue;
    if (word === 'set' || (word === 'update' && tokens[at - 1]?.word === 'key')) inSet = awaitsSign = true;
    else if (word === 'where' || word === 'order' || word === 'returning' || word === 'for') inSet = awaitsSign = false;
    else if (word === ',') awaitsSign = inSet;
    else if (word === '=' && awaitsSign) {
      assignments.add(at);
      awaitsSign = false;
    }
  }
  return { assignments, betweens, closing };
}
