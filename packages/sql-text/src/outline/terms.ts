import type { Expression, Part } from './nodes';

/** These bind less tightly than `and`, so with one of them the whole condition is a single term. */
const LOOSER_THAN_AND = ['or', 'xor', ':='];

export function isOperator(part: Part | undefined, word: string): boolean {
  return part?.kind === 'operator' && part.word === word;
}

/** The conditions that must all hold for this one to: its top-level `and` terms, with their parentheses opened. */
export function andTerms(condition: Expression): Expression[] {
  const terms: Expression[] = [];
  const add = (expression: Expression): void => {
    const pieces = splitAtAnd(withoutParentheses(expression));
    if (pieces.length === 1) terms.push(pieces[0] as Expression);
    else pieces.forEach(add);
  };
  add(condition);
  return terms;
}

export function withoutParentheses(expression: Expression): Expression {
  const [only] = expression.parts;
  const isWrapped = expression.parts.length === 1 && only?.kind === 'group' && only.bracket === '(';
  return isWrapped && only.items.length === 1 ? withoutParentheses(only.items[0] as Expression) : expression;
}

function splitAtAnd(expression: Expression): Expression[] {
  const { parts } = expression;
  if (parts.some((part) => part.kind === 'operator' && LOOSER_THAN_AND.includes(part.word))) return [expression];
  const pieces: Part[][] = [[]];
  let openBetweens = 0;
  for (const part of parts) {
    if (isOperator(part, 'and') && openBetweens === 0) {
      pieces.push([]);
      continue;
    }
    if (isOperator(part, 'between')) openBetweens++;
    if (isOperator(part, 'and')) openBetweens--;
    pieces.at(-1)?.push(part);
  }
  if (pieces.length === 1 || pieces.some((piece) => piece.length === 0)) return [expression];
  return pieces.map((piece) => ({ parts: piece, start: (piece[0] as Part).start, end: (piece.at(-1) as Part).end }));
}
