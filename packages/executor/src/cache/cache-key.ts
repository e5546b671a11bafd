import { createHash } from 'node:crypto';
import { types } from 'node:util';
import { finerDigits, toJsonText } from '@rowbound/mapping';
import { isObject } from '@rowbound/reflection';

/** Text that differs wherever two values would bind differently. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (!isObject(value)) return `${typeof value}:${String(value)}`;
  if (Array.isArray(value)) return `[${value.map(describeValue).join()}]`;
  if (types.isDate(value)) {
    const finer = finerDigits(value);
    return `date:${value.getTime()}${finer && `.${finer}`}`;
  }
  if (types.isUint8Array(value)) return `bytes:${Buffer.from(value).toString('base64')}`;
  // PostgreSQL binds a Set as an array.
  if (types.isSet(value)) return `set:${describeValue([...value])}`;
  return `json:${toJsonText(value)}`;
}

export function hashOf(parts: readonly unknown[]): string {
  return createHash('sha256').update(describeValue(parts)).digest('base64url');
}
