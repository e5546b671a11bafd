import { words } from '../grammar';
import type { Expression, OutlinedStatement, Part } from './nodes';
import { isOperator } from './terms';

/** Two operands that a statement compares. Each is a single value, a row or a subquery. */
export interface Comparison {
  readonly left: readonly Part[];
  readonly right: readonly Part[];
  /** It asks which is greater, and not only whether they are equal. */
  readonly isOrdering: boolean;
}

const EQUALITIES = words('= <> != <=> ==');
const ORDERINGS = words('< <= > >=');
/** These bind less tightly than a comparison. */
const CONNECTIVES = words('and or xor := as distinct separator');
const QUANTIFIERS = words('any some all');
const DIRECTIONS = words('asc desc');

/** The comparisons by a sign, `in`, `between` and `case … when`, at every depth. A list gives one for each item. */
export function comparisonsOf({ expressions }: OutlinedStatement): Comparison[] {
  const found: Comparison[] = [];
  for (const { parts } of expressions) {
    if (parts.length > 2) for (const term of termsOf(parts)) addTerm(term, found);
    for (const part of parts) {
      if (part.kind !== 'case' || !part.subject) continue;
      for (const { when } of part.branches)
        found.push({ left: part.subject.parts, right: when.parts, isOrdering: false });
    }
  }
  return found;
}

/** The items of `(a, b)` or `row(a, b)`, or the one item of `(a)`. */
export function rowItems(parts: readonly Part[]): readonly Expression[] | undefined {
  const [first] = parts;
  const hasKeyword = first?.kind === 'word' && first.name.key === 'row';
  const group = parts.length === (hasKeyword ? 2 : 1) ? parts.at(-1) : undefined;
  return group?.kind === 'group' && group.bracket === '(' ? group.items : undefined;
}

function operatorOf(part: Part | undefined): string {
  return part?.kind === 'operator' ? part.word : '';
}

function termsOf(parts: readonly Part[]): Part[][] {
  let term: Part[] = [];
  const terms = [term];
  let awaitsAnd = false;
  for (const part of parts) {
    const word = operatorOf(part);
    if (word === 'and' && awaitsAnd) {
      awaitsAnd = false;
      term.push(part);
    } else if (CONNECTIVES.has(word) || (part.kind === 'word' && DIRECTIONS.has(part.name.key))) {
      term = [];
      terms.push(term);
    } else if (word !== 'not' || term.length > 0) {
      awaitsAnd ||= word === 'between';
      term.push(part);
    }
  }
  return terms;
}

function isSign(part: Part): boolean {
  return EQUALITIES.has(operatorOf(part)) || ORDERINGS.has(operatorOf(part));
}

/** Only the first comparison of a term counts: in `a = b = c`, the second one compares a truth value. */
function addTerm(term: readonly Part[], found: Comparison[]): void {
  const at = term.findIndex((part) => isSign(part) || isOperator(part, 'in') || isOperator(part, 'between'));
  if (at < 1) return;
  const word = operatorOf(term[at]);
  const left = term.slice(0, isOperator(term[at - 1], 'not') ? at - 1 : at);
  const rest = term.slice(QUANTIFIERS.has(operatorOf(term[at + 1])) ? at + 2 : at + 1);
  const end = rest.findIndex((part) => isSign(part) || isOperator(part, 'is'));
  const right = end < 0 ? rest : rest.slice(0, end);
  const items = word === 'in' ? rowItems(right) : undefined;
  if (items) {
    for (const { parts } of items) found.push({ left, right: parts, isOrdering: false });
  } else if (word === 'between') {
    const and = right.findIndex((part) => isOperator(part, 'and'));
    found.push({ left, right: right.slice(0, and), isOrdering: true });
    found.push({ left, right: right.slice(and + 1), isOrdering: true });
  } else {
    found.push({ left, right, isOrdering: ORDERINGS.has(word) });
  }
}
