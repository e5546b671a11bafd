import type { PathSegment } from '@rowbound/reflection';
import { measure } from '../expression/compile-expression';
import { bindingError, Fault } from '../fault';
import type { PlaceholderNode } from '../nodes';
import { isRaw } from '../raw';
import { compileName, type Environment, type Evaluator, isBuiltInName, type Scope } from '../scope';
import { isList, isScalar, itemsOf } from '../values';
import { findInTest, writeList } from './in-list';
import type { Step } from './output';

export function compilePlaceholder(node: PlaceholderNode, environment: Environment): Step {
  const read = compileValue(node, environment);
  if (!node.afterIn) return (output, scope) => output.bind(read(scope), node.placeholder);
  return (output, scope) => {
    const value = read(scope);
    const test = isList(value) && findInTest(output);
    // Anything else keeps its one mark, so null gives `in (NULL)`, which no row passes, negated or not.
    if (!test) return output.bind(value, node.placeholder);
    const items = Array.from(itemsOf(value), (item) => environment.reflector.unwrap(item) ?? null);
    writeList(output, test, items, node);
  };
}

/** Reads a placeholder's value, with null for an absent one. */
export function compileValue(node: PlaceholderNode, environment: Environment): Evaluator {
  const read = compilePath(node, environment);
  const { reflector } = environment;
  return (scope) => {
    try {
      const value = reflector.unwrap(read(scope)) ?? null;
      if (isRaw(value)) throw new Fault('raw() is SQL, not a value.', 'Insert it with ${}, or pass a plain string.');
      return value;
    } catch (error) {
      throw bindingError(node, error);
    }
  };
}

function compilePath({ segments, fallback, placeholder }: PlaceholderNode, environment: Environment): Evaluator {
  const { path } = placeholder;
  const name = path.startsWith('[') ? '_parameter' : String(segments[0]);
  const root = name.includes(' ') ? compileSpacedName(name, environment) : compileName(name, fallback, environment);
  const bracketed = new Set(Array.from(path.matchAll(/\[([^[\]]*)\]/g), ([, key]) => key));
  const steps = segments
    .slice(path.startsWith('[') ? 0 : 1)
    .map((segment) => compileSegment(segment, bracketed.has(String(segment)), environment));
  if (steps.length === 0) return root;
  return (scope) => {
    const { locals } = scope;
    // <bind name="filter.word"> replaces that one path.
    if (locals?.has(path)) return locals.get(path);
    let value = root(scope);
    if (scope.nameless && isScalar(value) && !locals?.has(name) && !isBuiltInName(name)) return value;
    for (const step of steps) value = step(value, scope);
    return value;
  };
}

/** `#{start date}` is a key with a space. Where the parameter has `start` instead, it is a slip that would bind NULL. */
function compileSpacedName(name: string, environment: Environment): Evaluator {
  const firstWord = name.slice(0, name.indexOf(' '));
  const whole = compileName(name, undefined, environment);
  const first = compileName(firstWord, undefined, environment);
  return (scope) => {
    const value = whole(scope);
    if (value !== undefined || first(scope) === undefined) return value;
    throw new Fault(`The parameter has "${firstWord}", and no "${name}".`, 'Correct the name, or pass null under it.');
  };
}

function compileSegment(
  segment: PathSegment,
  bracketed: boolean,
  environment: Environment,
): (target: unknown, scope: Scope) => unknown {
  const { reflector } = environment;
  if (typeof segment === 'number') return (target) => reflector.property(target, segment);
  const variable = compileName(segment, undefined, environment);
  return (target, scope) => {
    if (bracketed && Array.isArray(target)) {
      // A list has no keys, so the name in `#{ids[i]}` can only be a variable.
      const index = variable(scope);
      if (typeof index === 'number') return reflector.property(target, index);
      throw new Fault(`"${segment}" is neither a position in the list nor the name of a number.`);
    }
    const value = reflector.property(target, segment);
    return value === undefined ? measure(reflector.unwrap(target), segment) : value;
  };
}
