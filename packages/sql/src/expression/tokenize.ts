import type { Term } from '../expression-tree';
import { Fault } from '../fault';

export type ExpressionToken =
  | { readonly kind: 'name' | 'symbol' | 'static' | 'end'; readonly text: string }
  | { readonly kind: 'literal'; readonly text: string; readonly term: Term };

const SPACE = /\s*/y;
const NAME = /[\p{L}_$][\p{L}\p{M}\p{N}_$]*/uy;
const STATIC = /@[\p{L}\p{N}_$.]*@[\p{L}\p{N}_$]+/uy;
const NUMBER = /0[xX][\da-fA-F]+[lL]?|(?:\d+(?:\.\d+|\.(?![A-Za-z_]))?|\.\d+)(?:[eE][+-]?\d+)?[lLnhHdDfFbB]?/y;
const SYMBOL = /[=!]==?|<[=><]?|>[=>]?|&&|\|\||\?\.(?!\d)|#\{|#(?:this|root)\b|[-+*/%&|^~!?:.,()[\]{}]/y;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', r: '\r', b: '\b', f: '\f' };
const LONGEST_NUMBER = 100;

export function tokenize(text: string): ExpressionToken[] {
  const tokens: ExpressionToken[] = [];
  const match = (pattern: RegExp, at: number): string | undefined => {
    pattern.lastIndex = at;
    return pattern.exec(text)?.[0];
  };
  const tokenAt = (at: number): ExpressionToken => {
    if (text[at] === "'" || text[at] === '"') return stringAt(text, at);
    if (text.startsWith('${', at)) {
      throw new Fault('No variable or include property has this name.', 'To read a parameter, leave out "${" and "}".');
    }
    let found: string | undefined;
    if ((found = match(NAME, at))) return { kind: 'name', text: found };
    if ((found = match(NUMBER, at))) return { kind: 'literal', text: found, term: numberTerm(found) };
    if ((found = match(SYMBOL, at))) return { kind: 'symbol', text: found };
    if ((found = match(STATIC, at))) return { kind: 'static', text: found };
    if (text[at] === '=') throw new Fault('"=" would assign.', 'To compare, write "==".');
    throw new Fault(`${JSON.stringify(text[at])} has no meaning in an expression.`, 'Remove it, or put it in quotes.');
  };
  let at = 0;
  while ((at += match(SPACE, at)?.length ?? 0) < text.length) {
    const token = tokenAt(at);
    tokens.push(token);
    at += token.text.length;
  }
  return tokens;
}

function stringAt(text: string, start: number): ExpressionToken {
  let end = start + 1;
  while (end < text.length && text[end] !== text[start]) end += text[end] === '\\' ? 2 : 1;
  if (end >= text.length) throw new Fault('A string is not closed.', 'Add the closing quote.');
  const value = text.slice(start + 1, end).replace(/\\(u[\da-fA-F]{4}|[ntrbf\\'"])/g, (_, escape: string) => {
    return escape.length > 1 ? String.fromCharCode(parseInt(escape.slice(1), 16)) : (ESCAPES[escape] ?? escape);
  });
  return { kind: 'literal', text: text.slice(start, end + 1), term: { kind: 'literal', value } };
}

function numberTerm(text: string): Term {
  if (text.length > LONGEST_NUMBER)
    throw new Fault(`A number has more than ${LONGEST_NUMBER} digits.`, 'Write it as a string.');
  const digits = /^(0[xX][\da-fA-F]+|\d+)[lLnhH]?$/.exec(text)?.[1];
  if (digits === undefined) return { kind: 'literal', value: parseFloat(text), decimal: true };
  const value = Number(digits);
  return { kind: 'literal', value: Number.isSafeInteger(value) ? value : BigInt(digits) };
}
