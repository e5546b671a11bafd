import type { Origin } from './fault';

/** A parsed test, collection, bind value or `${}`. */
export interface Expression extends Origin {
  readonly term: Term;
}

export type Comparison = '==' | '!=' | '<' | '<=' | '>' | '>=' | 'in' | 'not in';
export type Arithmetic = '+' | '-' | '*' | '/' | '%' | '&' | '|' | '^' | '<<' | '>>';
export type BinaryOperator = 'and' | 'or' | Comparison | Arithmetic;

/** An expression's syntax tree. Each operator has one spelling here: `&&` is `and`, and `gte` is `>=`. */
export type Term =
  | { readonly kind: 'literal'; readonly value: string | number | bigint | boolean | null; readonly decimal?: boolean }
  /** `fallback` is the include property of this name, which answers when the parameter does not. */
  | { readonly kind: 'name'; readonly name: string; readonly fallback?: string }
  | { readonly kind: 'member'; readonly target: Term; readonly name: string }
  | { readonly kind: 'index'; readonly target: Term; readonly index: Term }
  | CallTerm
  /** `name` is a key of the `functions` option. A constant has no `args`. */
  | { readonly kind: 'static'; readonly name: string; readonly args: readonly Term[] | undefined }
  | { readonly kind: 'list'; readonly items: readonly Term[] }
  /** `new String[n]`. */
  | { readonly kind: 'array'; readonly length: Term }
  | { readonly kind: 'map'; readonly keys: readonly Term[]; readonly values: readonly Term[] }
  | EachTerm
  /** In the body of an `EachTerm`: `#this`, or with a name, that property of it. */
  | { readonly kind: 'item'; readonly name?: string }
  | { readonly kind: 'unary'; readonly operator: 'not' | '-' | '+' | '~'; readonly operand: Term }
  | BinaryTerm
  | { readonly kind: 'conditional'; readonly test: Term; readonly then: Term; readonly otherwise: Term };

export interface CallTerm {
  readonly kind: 'call';
  readonly target: Term;
  readonly name: string;
  readonly args: readonly Term[];
  /** Written with `?.`. */
  readonly optional: boolean;
}

/** `pets.{kind}` projects. `pets.{? tame}` selects all that pass, `{^ …}` the first and `{$ …}` the last. */
export interface EachTerm {
  readonly kind: 'each';
  readonly keeps: 'values' | 'all' | 'first' | 'last';
  readonly target: Term;
  /** It speaks of one item and not of the parameter, so it is not among the term's children. */
  readonly body: Term;
}

export interface BinaryTerm {
  readonly kind: 'binary';
  readonly operator: BinaryOperator;
  readonly left: Term;
  readonly right: Term;
}

export function childTerms(term: Term): readonly Term[] {
  switch (term.kind) {
    case 'literal':
    case 'name':
    case 'item':
      return [];
    case 'array':
      return [term.length];
    case 'map':
      return [...term.keys, ...term.values];
    case 'each':
    case 'member':
      return [term.target];
    case 'index':
      return [term.target, term.index];
    case 'call':
      return [term.target, ...term.args];
    case 'static':
      return term.args ?? [];
    case 'list':
      return term.items;
    case 'unary':
      return [term.operand];
    case 'binary':
      return [term.left, term.right];
    case 'conditional':
      return [term.test, term.then, term.otherwise];
  }
}

/** `['keeper', 'town']` for `keeper.town`, and undefined for anything but names joined by dots. */
export function plainPath(term: Term): string[] | undefined {
  if (term.kind === 'name') return term.fallback === undefined ? [term.name] : undefined;
  if (term.kind !== 'member') return undefined;
  const path = plainPath(term.target);
  path?.push(term.name);
  return path;
}
