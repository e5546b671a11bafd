import { types } from 'node:util';
import { findMethod, isObject, isPlainObject } from '@rowbound/reflection';
import { Fault } from './fault';
import { isRaw } from './raw';

export type List = readonly unknown[] | ReadonlySet<unknown>;

export function isList(value: unknown): value is List {
  return typeof value === 'object' && (Array.isArray(value) || types.isSet(value));
}

export function itemsOf(list: List): readonly unknown[] {
  return Array.isArray(list) ? list : [...list];
}

/** A value with no properties to bind: a primitive, a Date or bytes. */
export function isScalar(value: unknown): boolean {
  return !isObject(value) || types.isDate(value) || ArrayBuffer.isView(value);
}

/** A Map, or a plain object as one. */
export function asMap(value: unknown): ReadonlyMap<unknown, unknown> | undefined {
  if (types.isMap(value)) return value;
  return isPlainObject(value) && !isRaw(value) ? new Map(Object.entries(value)) : undefined;
}

/** The length of a string, list or buffer. */
export function lengthOf(value: unknown): number | undefined {
  if (typeof value === 'string' || Array.isArray(value) || types.isUint8Array(value)) return value.length;
  if (isRaw(value)) return value.text.length;
  return types.isSet(value) ? value.size : undefined;
}

/** Names a value's kind for a message, which must not hold the value. */
export function kindOf(value: unknown): string {
  if (value == null) return 'null';
  if (isList(value)) return 'a list';
  if (types.isDate(value)) return 'a date';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

/** A single value as text, with nothing for null. An object needs a `toString` of the application's own. */
export function textOf(value: unknown): string {
  if (value == null) return '';
  if (typeof value === 'string') return value;
  if (typeof value === 'bigint' || typeof value === 'boolean' || Number.isFinite(value)) return String(value);
  if (isRaw(value)) return value.text;
  if (types.isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString();
  const toString = typeof value === 'object' ? findMethod(value, 'toString') : undefined;
  if (toString) return String(toString.call(value));
  throw new Fault(`The value is ${kindOf(value)} that cannot be written as text.`);
}
