import { inspect, types } from 'node:util';
import { type EntityColumn, type EntityModel, finerDigits } from '@rowbound/mapping';
import { Imprint, valueOf } from './snapshot-values';

/** Equal, as a Map's key, for equal column values. */
export type Key = string | number;

/** Stands in a row for a value that the flush has yet to learn from another row. */
export const PENDING = Symbol('pending');

/** The key that these columns of a snapshot make; undefined if one of them has no value. */
export function keyOf(row: readonly unknown[], columns: readonly EntityColumn[]): Key | undefined {
  if (columns.length === 1) return keyPart(row[(columns[0] as EntityColumn).index]);
  return joinKey(columns.map(({ index }) => keyPart(row[index])));
}

export function joinKey(parts: readonly (Key | undefined)[]): Key | undefined {
  if (parts.length === 1) return parts[0];
  return parts.includes(undefined) ? undefined : JSON.stringify(parts);
}

/** 7, 7n and '7' name one row, since a key and the columns that refer to it need not have one type. */
export function keyPart(value: unknown): Key | undefined {
  if (typeof value === 'number') return value;
  if (value == null || value === PENDING) return undefined;
  if (typeof value !== 'object') {
    const text = String(value);
    const number = text.length <= 17 ? Number(text) : NaN;
    return Number.isSafeInteger(number) && String(number) === text ? number : text;
  }
  if (value instanceof Imprint) return keyPart(value.image);
  if (types.isDate(value)) {
    const finer = finerDigits(value);
    return finer ? `${value.getTime()}.${finer.replace(/0+$/, '')}` : value.getTime();
  }
  if (types.isUint8Array(value)) return `\\x${Buffer.from(value).toString('hex')}`;
  return JSON.stringify(Object.values(value).map(keyPart));
}

export const STORED_UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
const ANY_UUID = /^\{?(?:[\da-f]{4}-?){8}\}?$/;
const DECIMAL = /^[+-]?(?:\d+\.?\d*|\.\d+)$/;

/**
 * Equal for values that a database may hold equal: text without its case, accents and padding, and a number or UUID in
 * any spelling. It tells which rows to look at, and proves nothing.
 */
export function loosePart(value: unknown): Key | undefined {
  const part = keyPart(value);
  if (typeof part !== 'string' || STORED_UUID.test(part)) return part;
  // By way of upper case, ß becomes ss.
  const text = part.normalize('NFKD').replace(/\p{M}/gu, '').toUpperCase().toLowerCase().trim();
  if (ANY_UUID.test(text)) return text.replace(/[{}-]/g, '').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return DECIMAL.test(text) ? Number(text) : text;
}

/** The order in which every process locks rows. */
export function compareKeys(
  left: readonly unknown[],
  right: readonly unknown[],
  columns: readonly EntityColumn[],
): number {
  for (const { index } of columns) {
    const a = keyPart(left[index]) as Key;
    const b = keyPart(right[index]) as Key;
    if (a === b) continue;
    if (typeof a !== typeof b) return typeof a === 'number' ? -1 : 1;
    return a < b ? -1 : 1;
  }
  return 0;
}

/** A row's id as users write it: the value, or an object for a composite key. */
export function idOf({ ids }: EntityModel, row: readonly unknown[]): unknown {
  const entries = ids.map(({ property, index }) => [property, valueOf(row[index])] as const);
  return entries.length === 1 ? entries[0]?.[1] : Object.fromEntries(entries);
}

/** How an error names a row. */
export function rowName(entity: EntityModel, row: readonly unknown[]): string {
  if (keyOf(row, entity.ids) === undefined) return `a new ${entity.name}`;
  return `${entity.name} ${inspect(idOf(entity, row), { breakLength: Infinity })}`;
}

/** MySQL takes a key of 0 for none, and numbers the row. */
export const isZero = (value: unknown): boolean => value === 0 || value === 0n || value === '0';
