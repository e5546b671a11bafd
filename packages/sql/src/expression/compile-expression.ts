import { types } from 'node:util';
import { type BinaryTerm, childTerms, type EachTerm, type Expression, type Term } from '../expression-tree';
import { bindingError, Fault } from '../fault';
import { compileName, type Environment, type Evaluator, type Scope } from '../scope';
import { asMap, isList, isScalar, itemsOf, lengthOf, textOf } from '../values';
import { compileMethod } from './methods';
import { calculate, compare, isAmong, isEqual, isTrue } from './operators';

export type Test = (scope: Scope) => boolean;

export function compileExpression(expression: Expression, environment: Environment): Evaluator {
  return guarded(expression, value(expression.term, environment));
}

/** With `emptyListFails`, an empty list that stands alone as a condition is false. */
export function compileTest(expression: Expression, environment: Environment, emptyListFails: boolean): Test {
  const test = (term: Term): Test => {
    if (term.kind === 'unary' && term.operator === 'not') {
      const operand = test(term.operand);
      return (scope) => !operand(scope);
    }
    if (term.kind === 'binary' && (term.operator === 'and' || term.operator === 'or')) {
      const [left, right] = [test(term.left), test(term.right)];
      return term.operator === 'and' ? (scope) => left(scope) && right(scope) : (scope) => left(scope) || right(scope);
    }
    const evaluate = value(term, environment);
    return (scope) => {
      const result = evaluate(scope);
      return isTrue(result) && !(emptyListFails && isList(result) && lengthOf(result) === 0);
    };
  };
  return guarded(expression, test(expression.term));
}

function guarded<T>(expression: Expression, evaluate: (scope: Scope) => T): (scope: Scope) => T {
  return (scope) => {
    try {
      return evaluate(scope);
    } catch (error) {
      throw bindingError(expression, error);
    }
  };
}

/** `size`, `length` and `empty` of a string, list or buffer. */
export function measure(target: unknown, name: string): unknown {
  if (name === 'size' || name === 'length') return lengthOf(target);
  const length = name === 'empty' || name === 'isEmpty' ? lengthOf(target) : undefined;
  return length === undefined ? undefined : length === 0;
}

const MAP_VIEWS = new Map<string, (map: ReadonlyMap<unknown, unknown>) => unknown>([
  ['size', (map) => map.size],
  ['isEmpty', (map) => map.size === 0],
  ['keys', (map) => [...map.keys()]],
  ['keySet', (map) => [...map.keys()]],
  ['values', (map) => [...map.values()]],
]);

function value(term: Term, environment: Environment, mapViews = true): Evaluator {
  const evaluate = reference(term, environment, mapViews);
  const { reflector } = environment;
  const mayBeWrapped = term.kind !== 'literal' && term.kind !== 'binary' && term.kind !== 'unary';
  return mayBeWrapped ? (scope) => reflector.unwrap(evaluate(scope)) : evaluate;
}

/** Leaves a wrapped value as it is, so that its wrapper answers for the next step of a path. */
function reference(term: Term, environment: Environment, mapViews = true): Evaluator {
  const { reflector } = environment;
  const all = (terms: readonly Term[]): ((scope: Scope) => unknown[]) => {
    const evaluators = terms.map((each) => value(each, environment));
    return (scope) => evaluators.map((evaluate) => evaluate(scope));
  };
  switch (term.kind) {
    case 'literal':
      return () => term.value;
    case 'name':
      return compileName(term.name, term.fallback, environment);
    case 'member': {
      const target = reference(term.target, environment);
      const view = mapViews ? MAP_VIEWS.get(term.name) : undefined;
      return (scope) => {
        const owner = target(scope);
        const own = reflector.property(owner, term.name);
        if (own !== undefined) return own;
        const content = reflector.unwrap(owner);
        const map = view && asMap(content);
        return view && map ? view(map) : measure(content, term.name);
      };
    }
    case 'index': {
      const [target, index] = [reference(term.target, environment), value(term.index, environment)];
      return (scope) => {
        const [owner, key] = [target(scope), index(scope)];
        if (types.isMap(owner) && owner.has(key)) return owner.get(key);
        return key == null ? undefined : reflector.property(owner, typeof key === 'number' ? key : textOf(key));
      };
    }
    case 'call': {
      const [target, args] = [reference(term.target, environment), all(term.args)];
      const call = compileMethod(term.name, reflector);
      return (scope) => {
        const receiver = target(scope);
        return term.optional && reflector.unwrap(receiver) == null ? undefined : call(receiver, args(scope));
      };
    }
    case 'static': {
      const member = environment.functions?.[term.name];
      if (!term.args) return () => member;
      const args = all(term.args);
      return (scope) => (member as (...args: unknown[]) => unknown)(...args(scope));
    }
    case 'list':
      return all(term.items);
    case 'array': {
      const length = value(term.length, environment);
      return (scope) => emptyArray(length(scope));
    }
    case 'map': {
      const [keys, values] = [all(term.keys), all(term.values)];
      return (scope) => {
        const items = values(scope);
        return new Map(keys(scope).map((key, position) => [key, items[position]]));
      };
    }
    case 'each':
      return each(term, environment);
    case 'item':
      return item(term.name, environment);
    case 'unary': {
      const operand = value(term.operand, environment);
      const { operator } = term;
      if (operator === 'not') return (scope) => !isTrue(operand(scope));
      if (operator === '~') return (scope) => calculate('^', operand(scope), -1);
      return (scope) => calculate('*', operand(scope), operator === '-' ? -1 : 1);
    }
    case 'binary':
      return binary(term, environment);
    case 'conditional': {
      const [test, then] = [value(term.test, environment), value(term.then, environment)];
      const otherwise = value(term.otherwise, environment);
      return (scope) => (isTrue(test(scope)) ? then(scope) : otherwise(scope));
    }
  }
}

const ITEM = '#this';
const LONGEST_ARRAY = 1_000_000;

function emptyArray(length: unknown): null[] {
  const count = Number(length ?? NaN);
  if (Number.isInteger(count) && count >= 0 && count <= LONGEST_ARRAY) return Array<null>(count).fill(null);
  throw new Fault(`The length of an array must be a whole number from 0 to ${LONGEST_ARRAY}.`);
}

function each({ keeps, target, body }: EachTerm, environment: Environment): Evaluator {
  const source = value(target, environment);
  const evaluate = value(body, environment);
  return (scope) => {
    const list = source(scope);
    if (list == null) return null;
    const items = isList(list) ? itemsOf(list) : [...(asMap(list)?.values() ?? [list])];
    const restore = scope.preserve(ITEM);
    const results = items.map((current) => {
      scope.define(ITEM, current);
      return evaluate(scope) ?? null;
    });
    restore();
    if (keeps === 'values') return results;
    const passed = items.filter((_, position) => isTrue(results[position]));
    if (keeps === 'all') return passed;
    return keeps === 'first' ? passed.slice(0, 1) : passed.slice(-1);
  };
}

/** A number or a string has no properties, so beside one a bare name is the statement's, as in `ids.{? #this > min}`. */
function item(name: string | undefined, environment: Environment): Evaluator {
  if (name === undefined) return (scope) => scope.locals?.get(ITEM);
  const outer = compileName(name, undefined, environment);
  return (scope) => {
    const current = scope.locals?.get(ITEM);
    if (current != null && isScalar(current)) return measure(current, name) ?? outer(scope);
    return environment.reflector.property(current, name) ?? measure(current, name);
  };
}

function comparedWithNull({ left, right }: BinaryTerm): Term | undefined {
  if (isNull(right)) return left;
  return isNull(left) ? right : undefined;
}

function binary(term: BinaryTerm, environment: Environment): Evaluator {
  const { operator } = term;
  if (operator === '==' || operator === '!=') {
    const tested = comparedWithNull(term);
    // `page.size != null` asks for an entry, and the number of entries is never null.
    const operand = tested && value(tested, environment, false);
    if (operand) return operator === '==' ? (scope) => operand(scope) == null : (scope) => operand(scope) != null;
  }
  const [left, right] = [value(term.left, environment), value(term.right, environment)];
  switch (operator) {
    case 'and':
    case 'or':
      return (scope) => {
        const first = left(scope);
        return isTrue(first) === (operator === 'or') ? first : right(scope);
      };
    case '==':
      return (scope) => isEqual(left(scope), right(scope));
    case '!=':
      return (scope) => !isEqual(left(scope), right(scope));
    case '<':
      return (scope) => compare(left(scope), right(scope)) < 0;
    case '<=':
      return (scope) => compare(left(scope), right(scope)) <= 0;
    case '>':
      return (scope) => compare(left(scope), right(scope)) > 0;
    case '>=':
      return (scope) => compare(left(scope), right(scope)) >= 0;
    case 'in':
      return (scope) => isAmong(left(scope), right(scope));
    case 'not in':
      return (scope) => !isAmong(left(scope), right(scope));
    default: {
      const fractional = operator === '/' && hasLiteral(term, (literal) => literal.decimal === true);
      // With the search word missing, `'%' + word + '%'` would match every row.
      const pattern = operator === '+' && hasLiteral(term, (literal) => String(literal.value).includes('%'));
      return (scope) => {
        const [a, b] = [left(scope), right(scope)];
        return pattern && (a == null || b == null) ? null : calculate(operator, a, b, fractional);
      };
    }
  }
}

function isNull(term: Term): boolean {
  return term.kind === 'literal' && term.value === null;
}

function hasLiteral(term: Term, matches: (literal: Extract<Term, { kind: 'literal' }>) => boolean): boolean {
  if (term.kind === 'literal') return matches(term);
  const isOperation = term.kind === 'binary' || term.kind === 'unary';
  return isOperation && childTerms(term).some((child) => hasLiteral(child, matches));
}
