import { types } from 'node:util';
import { BindingError, isObject } from '@rowbound/reflection';
import { toJsonText } from './json-text';
import type { TimeZone } from './time-zone';
import { formatDay, formatTimestamp } from './timestamp';
import type { ValueType } from './type-handler';

/** Turns a user's value, never null, into one that a dialect binds. */
export type Encoder = (value: unknown) => unknown;

export function encoderFor(type: ValueType, timeZone: TimeZone | undefined): Encoder {
  if (type === 'json') return toJsonText;
  const encode: Encoder = (value) => {
    if (!isObject(value)) return value;
    if (Array.isArray(value)) return value.map(encode);
    if (types.isDate(value)) {
      const isDay = type === 'date' && !Number.isNaN(value.getTime());
      return isDay ? formatDay(timeZone?.toWallTime(value) ?? value) : value;
    }
    if (types.isUint8Array(value)) return value;
    throw new BindingError(`An object cannot be bound as '${type}'. Pass a scalar, or use a type handler.`);
  };
  return encode;
}

/** Writes a Date as its time of day. A fraction of zero is left out, since SQLite compares times as text. */
export function timeEncoder(suffix: string, timeZone?: TimeZone): Encoder {
  const encode: Encoder = (value) => {
    if (Array.isArray(value)) return value.map(encode);
    if (!types.isDate(value) || Number.isNaN(value.getTime())) return value;
    return formatTimestamp(timeZone?.toWallTime(value) ?? value).time.replace(/\.0+$/, '') + suffix;
  };
  return encode;
}
