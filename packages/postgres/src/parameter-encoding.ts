import { types } from 'node:util';
import { formatOffset, formatTimestamp, type TimeZone, toJsonText } from '@rowbound/mapping';
import { BindingError } from '@rowbound/reflection';
import type { PgType } from './type-catalog';

export type Encoded = string | Buffer | null;

const LONG_ARRAY = 16;

/**
 * A value in the server's text form. The parameter's type decides whether an array is JSON or an array; where it is
 * undefined, the statement does not care. A string always goes as it is.
 */
export function encodeParameter(value: unknown, type: PgType | undefined, position: number, zone?: TimeZone): Encoded {
  if (typeof value === 'string') return value;
  if (value == null) return null;
  if (type?.array && Array.isArray(value)) return arrayLiteral(value, type, position, zone);
  if (type?.array && types.isSet(value)) return arrayLiteral([...value], type, position, zone);
  if (type?.kind === 'bytes' && types.isUint8Array(value)) return Buffer.isBuffer(value) ? value : Buffer.from(value);
  return encodeScalar(value, type, position, zone);
}

function encodeScalar(value: unknown, type: PgType | undefined, position: number, zone?: TimeZone): string {
  if (typeof value === 'number' || typeof value === 'bigint') {
    if (type?.kind !== 'int8' || typeof value === 'bigint' || !(Math.abs(value) > Number.MAX_SAFE_INTEGER)) {
      return Object.is(value, -0) && type?.kind === 'number' ? '-0' : String(value);
    }
    return refuse(position, 'a number past 2^53, whose last digits are already lost. Pass a bigint or a string');
  }
  if (typeof value === 'boolean') {
    const isNumeric = type?.kind === 'number' || type?.kind === 'int8' || type?.kind === 'decimal';
    return String(isNumeric ? Number(value) : value);
  }
  if (type?.kind === 'json') return toJsonText(value);
  if (types.isDate(value)) {
    if (Number.isNaN(value.getTime())) return refuse(position, 'an invalid Date');
    // A type with no zone takes the wall time, and ignores the offset.
    const { day, time, era } = formatTimestamp(zone?.toWallTime(value) ?? value);
    return `${day} ${time}${zone ? formatOffset(zone.offsetFor(value)) : '+00'}${era}`;
  }
  if (types.isUint8Array(value) && (!type || type.kind === 'bytes')) return `\\x${Buffer.from(value).toString('hex')}`;
  if (!type) return toJsonText(value);
  const jsType = typeof value === 'object' ? 'an object' : `a ${typeof value}`;
  const what = Array.isArray(value) ? 'an array' : jsType;
  const wanted = type.name + (type.array ? '[]' : '');
  return refuse(
    position,
    `${what}, where the statement takes ${wanted}. Pass a scalar, or give it a type such as json`,
  );
}

function arrayLiteral(items: readonly unknown[], type: PgType, position: number, zone?: TimeZone): string {
  // The columns of a flush are long and of one kind, and one join is much cheaper than a piece for each item.
  if (items.length > LONG_ARRAY) {
    if (isEach(items, (item) => Number.isSafeInteger(item) && !Object.is(item, -0))) return `{${items.join(',')}}`;
    if (isEach(items, (item) => typeof item === 'string' && !needsEscape(item))) return `{"${items.join('","')}"}`;
  }
  let text = '{';
  for (let index = 0; index < items.length; index++) {
    const item = items[index];
    if (index > 0) text += ',';
    if (item == null) text += 'NULL';
    else if (typeof item === 'string') text += quoted(item);
    else if (typeof item !== 'object') text += encodeScalar(item, type, position, zone);
    else if (Array.isArray(item) && type.kind !== 'json') text += arrayLiteral(item, type, position, zone);
    else text += quoted(encodeScalar(item, type, position, zone));
  }
  return `${text}}`;
}

/** Unlike `every`, it also tests the holes of a sparse array. */
function isEach(items: readonly unknown[], test: (item: unknown) => boolean): boolean {
  for (let index = 0; index < items.length; index++) if (!test(items[index])) return false;
  return true;
}

function needsEscape(text: string): boolean {
  return /["\\]/.test(text);
}

function quoted(text: string): string {
  return needsEscape(text) ? `"${text.replace(/["\\]/g, '\\$&')}"` : `"${text}"`;
}

function refuse(position: number, what: string): never {
  throw new BindingError(`Value ${position + 1} is ${what}.`);
}
