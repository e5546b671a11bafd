import { foldName } from './names';
import type { Class } from './object-factory';

const COMMENT_OR_STRING = /\/\/.*|\/\*[^]*?\*\/|(["'`])(?:\\[^]|(?!\1)[^\\])*\1/g;
/** Minifiers give parameters one or two letters. */
const SHORT_NAME = /^[\w$]{1,2}$/;
/** `this.amount = a`, and nothing more on the right. */
const STORED = /\bthis\.(#?[\p{L}\p{N}_$]+)\s*=\s*([\w$]+)\s*(?=[,;}])/gu;
/** `get amount() { return this.#a; }` */
const GETTER = /\bget\s+([\p{L}\p{N}_$]+)\s*\(\)\s*\{\s*return\s+this\.(#?[\p{L}\p{N}_$]+)\s*;?\s*\}/gu;

/** What the source of a class shows of its constructor's parameters. */
export interface ConstructorParameters {
  /** As they are written; `''` for one that is destructured or a rest. */
  readonly names: readonly string[];
  /** Where all names are as short as a minifier's: the property that each is stored in as it is, or else `''`. */
  readonly properties: readonly string[] | undefined;
  /** The names are short and the class is on one line, so they are unlikely to be its author's. */
  readonly isMinified: boolean;
}

export function constructorParameters(type: Class<unknown>): ConstructorParameters {
  const source = Function.prototype.toString.call(type).replace(COMMENT_OR_STRING, ' ');
  const opening = (source.startsWith('class') ? /(?<![\w$.])constructor\s*\(/ : /\(/).exec(source);
  if (!opening) {
    const parent: unknown = Object.getPrototypeOf(type);
    if (parent !== Function.prototype) return constructorParameters(parent as Class);
    return { names: [], properties: undefined, isMinified: false };
  }
  const start = opening.index + opening[0].length;
  const parameters = itemsFrom(source, start);
  const names = parameters
    .filter((each) => each.trim())
    .map((each) => /^[\p{L}\p{N}_$]*/u.exec(each.trim())?.[0] ?? '');
  if (names.length === 0 || !names.every((name) => SHORT_NAME.test(name))) {
    return { names, properties: undefined, isMinified: false };
  }
  const bodyStart = source.indexOf('{', start + parameters.join(',').length) + 1;
  const body = `${itemsFrom(source, bodyStart).join(',')}}`;
  const properties = names.map((name) => propertyHolding(name, body, source));
  return { names, properties, isMinified: !source.includes('\n') };
}

/** The text from `start` to the bracket that closes it, split at its own commas. */
function itemsFrom(source: string, start: number): string[] {
  const items = [''];
  let depth = 0;
  for (const character of source.slice(start)) {
    if ('([{'.includes(character)) depth++;
    else if (')]}'.includes(character) && --depth < 0) break;
    if (character === ',' && depth === 0) items.push('');
    else items[items.length - 1] += character;
  }
  return items;
}

function propertyHolding(parameter: string, constructorBody: string, classSource: string): string {
  const field = [...constructorBody.matchAll(STORED)].find(([, , value]) => value === parameter)?.[1];
  if (field === undefined) return '';
  const getter = [...classSource.matchAll(GETTER)].find(([, , returned]) => returned === field)?.[1];
  // The name of a private field is minified too.
  return getter ?? (field.startsWith('#') ? '' : field);
}

/** The position of the parameter with this name, or -1. Compilers add a digit to a name that hides another. */
export function parameterPosition(parameters: readonly string[], name: string): number {
  const folded = parameters.map(foldName);
  const exact = folded.indexOf(foldName(name));
  return exact >= 0 ? exact : folded.findIndex((each) => each.replace(/\d$/, '') === foldName(name));
}
