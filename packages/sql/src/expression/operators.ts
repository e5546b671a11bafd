import { isDeepStrictEqual, types } from 'node:util';
import { isPlainObject } from '@rowbound/reflection';
import type { Arithmetic } from '../expression-tree';
import { Fault } from '../fault';
import { isRaw } from '../raw';
import { asMap, isList, itemsOf, kindOf, lengthOf, textOf } from '../values';

type Numeric = number | bigint;

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;
const LONG_INTEGER = /^[+-]?\d{16,100}$/;

export function isTrue(value: unknown): boolean {
  return typeof value === 'object' && isRaw(value) ? value.text !== '' : Boolean(value);
}

/** Numeric strings count, because decimals and query parameters arrive as strings. The empty string does not. */
export function numberOf(value: unknown): Numeric | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  if (typeof value === 'boolean') return Number(value);
  if (types.isDate(value)) return value.getTime();
  if (typeof value !== 'string') return undefined;
  const text = value.trim();
  if (LONG_INTEGER.test(text)) return BigInt(text);
  return DECIMAL.test(text) ? Number(text) : undefined;
}

/** Java's `equals`: nothing is converted, except between number and bigint. */
export function isSame(left: unknown, right: unknown): boolean {
  if (left === right) return true;
  if (left == null || right == null) return left == null && right == null;
  if (typeof left === 'string' || typeof right === 'string') {
    return (isRaw(left) ? left.text : left) === (isRaw(right) ? right.text : right);
  }
  if (typeof left === 'boolean' || typeof right === 'boolean') return false;
  if (typeof left !== 'object' && typeof right !== 'object') return haveSameNumber(left, right);
  if (types.isDate(left) && types.isDate(right)) return haveSameNumber(left, right);
  if (Array.isArray(left) && Array.isArray(right)) return isDeepStrictEqual([...left], [...right]);
  return isPlainObject(left) && isPlainObject(right) && isDeepStrictEqual({ ...left }, { ...right });
}

/** `==`. */
export function isEqual(left: unknown, right: unknown): boolean {
  if (typeof left === typeof right || left == null || right == null) return isSame(left, right);
  if (left === '' || right === '') return lengthOf(left) === lengthOf(right);
  if (typeof left === 'boolean' && right === String(left)) return true;
  if (typeof right === 'boolean' && left === String(right)) return true;
  return isSame(left, right) || haveSameNumber(left, right);
}

function haveSameNumber(left: unknown, right: unknown): boolean {
  const [a, b] = [numberOf(left), numberOf(right)];
  return a !== undefined && b !== undefined && a >= b && a <= b;
}

/** Negative, zero or positive; NaN, which fails every comparison, where a side is null. */
export function compare(left: unknown, right: unknown): number {
  if (typeof left === 'string' && typeof right === 'string') return left < right ? -1 : Number(left > right);
  if (left == null || right == null || left === '' || right === '') return NaN;
  const [a, b] = [numberOf(left), numberOf(right)];
  if (a === undefined || b === undefined) throw new Fault(`Cannot order ${kindOf(left)} and ${kindOf(right)}.`);
  if (a < b) return -1;
  if (a > b) return 1;
  return a >= b ? 0 : NaN;
}

export function isAmong(value: unknown, collection: unknown): boolean {
  if (collection == null) return false;
  const items = isList(collection) ? itemsOf(collection) : [...(asMap(collection)?.values() ?? [collection])];
  return items.some((item) => isEqual(value, item));
}

const ON_INTEGERS: Record<Arithmetic, (a: bigint, b: bigint) => bigint> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << (b & 63n),
  '>>': (a, b) => a >> (b & 63n),
};

const ON_FRACTIONS: Partial<Record<Arithmetic, (a: number, b: number) => number>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
};

/** Integers are exact at any size and divide as in Java, unless `fractional`. Null gives null, as in SQL. */
export function calculate(operator: Arithmetic, left: unknown, right: unknown, fractional = false): unknown {
  if (operator === '+' && (isText(left) || isText(right))) return textOf(left) + textOf(right);
  const onFractions = ON_FRACTIONS[operator];
  if (onFractions && (left == null || right == null)) return null;
  // An absent set of flags has no bit set.
  const [a, b] = [numberOf(left ?? 0), numberOf(right ?? 0)];
  if (a === undefined || b === undefined) {
    throw new Fault(`"${operator}" needs numbers, and was given ${kindOf(left)} and ${kindOf(right)}.`);
  }
  if ((operator === '/' || operator === '%') && Number(b) === 0) throw new Fault('Division by zero.');
  if (isInteger(a) && isInteger(b) && !fractional) {
    const result = ON_INTEGERS[operator](BigInt(a), BigInt(b));
    const fits = typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(Number(result));
    return fits ? Number(result) : result;
  }
  if (!onFractions) throw new Fault(`"${operator}" needs integers.`);
  return onFractions(Number(a), Number(b));
}

function isText(value: unknown): boolean {
  return typeof value === 'string' || isRaw(value);
}

function isInteger(value: Numeric): boolean {
  return typeof value === 'bigint' || Number.isSafeInteger(value);
}
