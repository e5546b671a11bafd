import { types } from 'node:util';
import { BindingError, isObject, isPlainObject } from '@rowbound/reflection';
import { type JsonNumber, needsBigint, numbersIn, replaceNumbers, survivesAsNumber } from './json-numbers';

/** A number keeps any 15 digits, and any exponent of two. A text with no match goes straight to `JSON.parse`. */
const LONG_NUMBER = /\d(?:[\d.]{15}|[eE][+-]?\d{3,}(?![\w"-]))/;
/** The end of a number that may print in another way, as `1.50`, `1.0`, `1e2` and `-0` do. */
const RESPELLED_NUMBER = /(?:\.\d*0|\d[eE][+-]?\d+|-0|\.0{6}\d+)\s*[,\]}]/;
const DEEPEST = 10_000;

/** The text that an object or array was read from, where a number in it would not print as it is spelled there. */
const sources = new WeakMap<object, string>();

/** Stands for a bigint while JSON's own functions run. No document holds it, since it is new in each process. */
const BIGINT = `bigint${Math.random().toString(36).slice(2)}:`;
const QUOTED_BIGINT = new RegExp(`"${BIGINT}(-?\\d+)"`, 'g');

/**
 * Parses a column's JSON with no digit lost. An integer that a number cannot hold is a bigint. A long decimal is the
 * nearest number, and gets its digits back when the document is written. Throws a `RangeError` for one that has none.
 */
export function parseJsonText(text: string): unknown {
  const plain: unknown = JSON.parse(text);
  if (isObject(plain) && RESPELLED_NUMBER.test(text)) sources.set(plain, text);
  if (!LONG_NUMBER.test(text)) return plain;
  const numbers = numbersIn(text);
  const integers = numbers.filter(({ digits }) => needsBigint(digits));
  const rounded = numbers.filter(isRounded);
  if (integers.length + rounded.length === 0) return plain;
  if (rounded.some(({ digits }) => !Number.isFinite(Number(digits)))) throw new RangeError('A number is too large.');
  const marked = replaceNumbers(text, integers, ({ digits }) => `"${BIGINT}${digits}"`);
  const exact: unknown = JSON.parse(marked, (_, value: unknown) => {
    if (rounded.length > 0 && isObject(value)) sources.set(value, text);
    return typeof value === 'string' && value.startsWith(BIGINT) ? BigInt(value.slice(BIGINT.length)) : value;
  });
  return shareJsonSource(plain, exact);
}

const isRounded = ({ digits }: JsonNumber): boolean => !survivesAsNumber(digits) && !needsBigint(digits);

/** The text that a value was read from, if it has numbers that would not print as they are spelled there. */
export function jsonSource(value: unknown): string | undefined {
  return isObject(value) ? sources.get(value) : undefined;
}

/** Lets a value that was made from another be written with that one's digits. */
export function shareJsonSource<T>(from: unknown, to: T): T {
  const source = jsonSource(from);
  if (source !== undefined && isObject(to)) sources.set(to, source);
  return to;
}

/** A value as JSON. What JSON would flatten or drop is a `BindingError`. */
export function toJsonText(value: unknown): string {
  let text: string | undefined;
  try {
    text = inspect(value, 0) ? stringifyWithBigints(value) : JSON.stringify(value);
  } catch (error) {
    // The reason that JSON.stringify gives may quote the value.
    if (error instanceof BindingError) throw error;
  }
  if (text === undefined) return refuse('a cycle, or a `toJSON` that fails', 'Store plain data');
  const source = jsonSource(value);
  return source === undefined ? text : withDigitsOf(source, text);
}

function stringifyWithBigints(value: unknown): string {
  function mark(this: Record<string, unknown>, key: string, shown: unknown): unknown {
    // What a `toJSON` of all bigints shows would turn a stored number into a string.
    const item = typeof this[key] === 'bigint' ? this[key] : shown;
    return typeof item === 'bigint' && !Number.isSafeInteger(Number(item)) ? BIGINT + item : shown;
  }
  return JSON.stringify(value, mark).replace(QUOTED_BIGINT, '$1');
}

/** Refuses what JSON cannot hold, and tells whether there is a bigint inside. */
function inspect(value: unknown, depth: number): boolean {
  if (typeof value === 'bigint') return inspectBigint(value);
  if (typeof value === 'number' && !Number.isFinite(value)) refuse('NaN or an infinity', 'Store null or a string');
  if (typeof value === 'function' || typeof value === 'symbol') refuse(`a ${typeof value}`, 'Leave it out');
  if (!isObject(value)) return false;
  if (depth > DEEPEST) throw new RangeError('A cycle.');
  if (types.isDate(value)) return Number.isNaN(value.getTime()) && refuse('an invalid Date', 'Store null');
  if (Buffer.isBuffer(value)) return false;
  const { toJSON } = value as { toJSON?: unknown };
  const shown: unknown = typeof toJSON === 'function' ? toJSON.call(value, '') : value;
  if (shown !== value) return inspect(shown, depth + 1);
  let hasBigint = false;
  for (const item of contentsOf(value)) if (inspect(item, depth + 1)) hasBigint = true;
  return hasBigint;
}

function inspectBigint(value: bigint): boolean {
  if (!Number.isSafeInteger(Number(value))) return true;
  // Some programs give bigints a `toJSON`, and so have chosen how they are stored.
  if ('toJSON' in BigInt.prototype) return false;
  return refuse('a bigint that would be read back as a number', 'Store a number, or declare it with `jsonOf`');
}

function contentsOf(value: object): readonly unknown[] {
  if (Array.isArray(value)) return value;
  if (isPlainObject(value)) return Object.values(value);
  if (types.isBoxedPrimitive(value)) return [value.valueOf()];
  // A function in an instance's field is a method, and no part of its state.
  const fields = Object.values(value).filter((field) => typeof field !== 'function');
  const isBuiltIn = Object.prototype.toString.call(value) !== '[object Object]';
  if (isBuiltIn || (fields.length === 0 && (Symbol.iterator in value || hasGetters(value)))) {
    const what = `an instance of ${value.constructor.name}, whose contents JSON does not see`;
    refuse(what, 'Store an array or a plain object, or give the column `jsonOf` or a type handler');
  }
  return fields;
}

function hasGetters(value: object): boolean {
  const members = Object.getOwnPropertyDescriptors(Object.getPrototypeOf(value) as object);
  return Object.values(members).some((member) => member.get !== undefined);
}

/**
 * Gives the numbers of `text` the digits that they had in `source`, from which it was read and perhaps edited. A number
 * is known by its place. One that was rounded is also known by its value, if it has left its place.
 */
export function withDigitsOf(source: string, text: string): string {
  if (!LONG_NUMBER.test(source) && !RESPELLED_NUMBER.test(source)) return text;
  const before = numbersIn(source);
  const after = numbersIn(text);
  const digitsBefore = new Map(before.map(({ path, digits }) => [path, digits]));
  const digitsAfter = new Map(after.map(({ path, digits }) => [path, digits]));
  const isReadAs = (stored: string | undefined, written: string | undefined): boolean =>
    stored !== undefined && !needsBigint(stored) && String(Number(stored)) === written;

  const moved = new Map<string, Set<string>>();
  for (const number of before) {
    if (!isRounded(number) || isReadAs(number.digits, digitsAfter.get(number.path))) continue;
    const written = String(Number(number.digits));
    moved.set(written, (moved.get(written) ?? new Set<string>()).add(number.digits));
  }
  return replaceNumbers(text, after, ({ path, digits }) => {
    const candidates = new Set(moved.get(digits));
    const inPlace = digitsBefore.get(path);
    if (isReadAs(inPlace, digits)) candidates.add(inPlace as string);
    const [only = digits, other] = candidates;
    if (other === undefined) return only;
    return refuse('moved decimals that differ only in digits which a number lacks', "Map it with `type: 'string'`");
  });
}

function refuse(what: string, fix: string): never {
  throw new BindingError(`The value cannot be written as JSON: it holds ${what}. ${fix}.`);
}
