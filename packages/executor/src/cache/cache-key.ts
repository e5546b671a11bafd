import { createHash } from 'node:crypto';
import { types } from 'node:util';
import { toJsonText } from '@rowbound/mapping';
import { isObject } from '@rowbound/reflection';

/** Text that differs wherever two values would bind differently. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (!isObject(value)) return `${typeof value}:${String(value)}`;
  if (Array.isArray(value)) return `[${value.map(describeValue).join()}]`;
  if (types.isDate(value)) return `date:${value.getTime()}`;
  if (types.isUint8Array(value)) return `bytes:${Buffer.from(value).toString('base64')}`;
  return `json:${toJsonText(value)}`;
}

export function hashOf(parts: readonly unknown[]): string {
  return createHash('sha256').update(describeValue(parts)).digest('base64url');
}
