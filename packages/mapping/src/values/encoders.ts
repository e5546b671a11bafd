import { types } from 'node:util';
import { BindingError, isObject } from '@rowbound/reflection';
import { formatDay } from './timestamp';
import type { ValueType } from './type-handler';

/** Turns a user's value, never null, into one that a dialect binds. */
export type Encoder = (value: unknown) => unknown;

export function toJsonText(value: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch {
    // The reason that JSON.stringify gives may quote the value.
  }
  if (text !== undefined) return text;
  throw new BindingError('The value cannot be written as JSON: it holds a bigint or a cycle, or is a function.');
}

export function encoderFor(type: ValueType): Encoder {
  if (type === 'json') return toJsonText;
  const encode: Encoder = (value) => {
    if (!isObject(value)) return value;
    if (Array.isArray(value)) return value.map(encode);
    if (types.isDate(value)) return type === 'date' && !Number.isNaN(value.getTime()) ? formatDay(value) : value;
    if (types.isUint8Array(value)) return value;
    throw new BindingError(`An object cannot be bound as '${type}'. Pass a scalar, or use a type handler.`);
  };
  return encode;
}
