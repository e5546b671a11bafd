import { types } from 'node:util';
import { didYouMean, findMethod, isObject, type Reflector } from '@rowbound/reflection';
import { Fault } from '../fault';
import { isRaw } from '../raw';
import { asMap, isList, isScalar, itemsOf, kindOf, lengthOf, textOf } from '../values';
import { compare, isSame, numberOf } from './operators';

type Methods<T> = Readonly<Record<string, (target: T, first: unknown, second: unknown) => unknown>>;

const OF_STRINGS: Methods<string> = {
  isBlank: (text) => text.trim() === '',
  trim: (text) => text.trim(),
  strip: (text) => text.trim(),
  name: (text) => text,
  toLowerCase: (text) => text.toLowerCase(),
  toUpperCase: (text) => text.toUpperCase(),
  equalsIgnoreCase: (text, other) => typeof other === 'string' && text.toLowerCase() === other.toLowerCase(),
  contains: (text, part) => text.includes(string(part)),
  includes: (text, part) => text.includes(string(part)),
  startsWith: (text, part, from = 0) => text.startsWith(string(part), integer(from)),
  endsWith: (text, part) => text.endsWith(string(part)),
  indexOf: (text, part, from = 0) => text.indexOf(string(part), integer(from)),
  lastIndexOf: (text, part, from = text.length) => text.lastIndexOf(string(part), integer(from)),
  charAt: (text, index) => slice(text, integer(index), integer(index) + 1),
  substring: (text, start, end = text.length) => slice(text, integer(start), integer(end)),
  concat: (text, other) => text + string(other),
  replace: (text, part, replacement) => text.replaceAll(string(part), () => string(replacement)),
  replaceAll: (text, pattern, replacement) => text.replace(regExp(string(pattern), 'g'), groups(replacement)),
  replaceFirst: (text, pattern, replacement) => text.replace(regExp(string(pattern), ''), groups(replacement)),
  matches: (text, pattern) => regExp(`^(?:${string(pattern)})$`, '').test(text),
  split: (text, pattern, limit = 0) => split(text, string(pattern), integer(limit)),
};

const OF_LISTS: Methods<readonly unknown[]> = {
  get: (items, index) => items[integer(index)],
  getFirst: (items) => items[0],
  getLast: (items) => items.at(-1),
  contains: has,
  includes: has,
  has,
  containsAll: (items, others) => isList(others) && itemsOf(others).every((other) => has(items, other)),
  indexOf: (items, value) => items.findIndex((item) => isSame(item, value)),
  lastIndexOf: (items, value) => items.findLastIndex((item) => isSame(item, value)),
  subList: (items, start, end) => items.slice(integer(start), integer(end)),
  toArray: (items) => items,
};

const OF_MAPS: Methods<ReadonlyMap<unknown, unknown>> = {
  size: (map) => map.size,
  isEmpty: (map) => map.size === 0,
  containsValue: (map, value) => has([...map.values()], value),
  keySet: (map) => [...map.keys()],
  keys: (map) => [...map.keys()],
  values: (map) => [...map.values()],
  // <foreach> gives an entry's key as the index and its value as the item, just as it does for a map.
  entrySet: (map) => map,
  entries: (map) => map,
};

/** Apart from the others, so that looking up one key of a plain object does not copy it. */
const OF_KEYED: Methods<object> = {
  get: (target, key) => entry(target, key),
  getOrDefault: (target, key, otherwise) => (hasKey(target, key) ? entry(target, key) : otherwise),
  containsKey: hasKey,
  has: hasKey,
};

const OF_LENGTHS: Methods<number> = {
  size: (length) => length,
  length: (length) => length,
  isEmpty: (length) => length === 0,
};

const OF_NUMBERS: Methods<number | bigint> = {
  intValue: (value) => Math.trunc(Number(value)),
  longValue: (value) => (typeof value === 'bigint' ? value : Math.trunc(value)),
  doubleValue: (value) => Number(value),
  signum: (value) => Math.sign(Number(value)),
};

const OF_DATES: Methods<Date> = {
  getTime: (date) => date.getTime(),
  before: (date, other) => compare(date, other) < 0,
  isBefore: (date, other) => compare(date, other) < 0,
  after: (date, other) => compare(date, other) > 0,
  isAfter: (date, other) => compare(date, other) > 0,
};

const OF_ALL: Methods<unknown> = {
  equals: isSame,
  compareTo: compare,
  toString: (value: unknown) => textOf(value),
  booleanValue: (value) => value === true,
};

const NAMES = [OF_STRINGS, OF_LISTS, OF_MAPS, OF_KEYED, OF_LENGTHS, OF_NUMBERS, OF_DATES, OF_ALL].flatMap(Object.keys);

/** Calls the application's own method if the value has one, and otherwise ours of that name. */
export function compileMethod(name: string, reflector: Reflector): (receiver: unknown, args: unknown[]) => unknown {
  const pick = <T>(methods: Methods<T>): Methods<T>[string] | undefined =>
    Object.hasOwn(methods, name) ? methods[name] : undefined;
  const [ofString, ofList, ofMap, ofKeyed] = [pick(OF_STRINGS), pick(OF_LISTS), pick(OF_MAPS), pick(OF_KEYED)];
  const [ofLength, ofNumber, ofDate, ofAll] = [pick(OF_LENGTHS), pick(OF_NUMBERS), pick(OF_DATES), pick(OF_ALL)];
  const property = /^(?:get|is)(\p{Lu}.*)/u.exec(name)?.[1]?.replace(/^./u, (first) => first.toLowerCase());

  return (receiver, args) => {
    const content = reflector.unwrap(receiver);
    for (const owner of content === receiver ? [receiver] : [receiver, content]) {
      const own = isObject(owner) ? findMethod(owner, name) : undefined;
      if (own) return own.apply(owner, args);
    }
    if (content == null) throw new Fault(`${name}() is called on null.`, 'Test for null first, or write "?.".');
    const target = isRaw(content) ? content.text : content;
    const [first, second] = args;
    const length = ofLength && lengthOf(target);
    if (ofLength && length !== undefined) return ofLength(length, first, second);
    if (ofString && typeof target === 'string') return ofString(target, first, second);
    if (ofList && isList(target)) return ofList(itemsOf(target), first, second);
    if (ofDate && types.isDate(target)) return ofDate(target, first, second);
    const number = ofNumber && numberOf(target);
    if (ofNumber && number !== undefined) return ofNumber(number, first, second);
    if (ofAll) return ofAll(target, first, second);
    if (!isScalar(target) && !isList(target)) {
      const map = ofMap && asMap(target);
      if (ofMap && map) return ofMap(map, first, second);
      if (ofKeyed) return ofKeyed(target, first, second);
      // A mapper file calls the getters of a Java class, for which the caller now passes plain data.
      const value = args.length === 0 ? reflector.property(target, name) : undefined;
      if (value !== undefined) return value;
      if (property !== undefined && args.length === 0) return reflector.property(target, property);
    }
    const fix = NAMES.includes(name) ? undefined : didYouMean(name, NAMES);
    throw new Fault(`The value is ${kindOf(target)}, which has no method ${name}().`, fix);
  };
}

function has(items: readonly unknown[], value: unknown): boolean {
  return items.some((item) => isSame(item, value));
}

function hasKey(target: object, key: unknown): boolean {
  if (types.isMap(target)) return target.has(key);
  // An undefined property is an absent one, so that a patch can tell it from null.
  return entry(target, key) !== undefined;
}

function entry(target: object, key: unknown): unknown {
  if (types.isMap(target)) return target.get(key);
  const value: unknown = Object.getOwnPropertyDescriptor(target, textOf(key))?.value;
  return typeof value === 'function' ? undefined : value;
}

function string(value: unknown): string {
  if (value == null) throw new Fault('A method needs a string, and was given null.');
  return textOf(value);
}

function integer(value: unknown): number {
  const number = Number(numberOf(value));
  if (!Number.isInteger(number)) throw new Fault(`A method needs an integer, and was given ${kindOf(value)}.`);
  return number;
}

function slice(text: string, start: number, end: number): string {
  if (start < 0 || start > end || end > text.length) throw new Fault('A position lies outside the string.');
  return text.slice(start, end);
}

function regExp(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, flags);
  } catch {
    throw new Fault('A method was given a pattern that is not a regular expression.');
  }
}

/** Turns Java's replacement text, with its `$0` and backslash escapes, into JavaScript's. */
function groups(replacement: unknown): string {
  return string(replacement).replace(/\\(.)|\$0/gs, (_, escaped?: string) =>
    escaped === '$' ? '$$' : (escaped ?? '$&'),
  );
}

/** Java's `split`, except that one character is never a pattern. */
function split(text: string, pattern: string, limit: number): string[] {
  const parts: string[] = [];
  let start = 0;
  for (const match of text.matchAll(regExp(/^\W$/.test(pattern) ? `\\${pattern}` : pattern, 'g'))) {
    if (parts.length + 1 === limit) break;
    if (match.index + match[0].length === 0) continue;
    parts.push(text.slice(start, match.index));
    start = match.index + match[0].length;
  }
  parts.push(text.slice(start));
  while (limit === 0 && text !== '' && parts.at(-1) === '') parts.pop();
  return parts;
}
