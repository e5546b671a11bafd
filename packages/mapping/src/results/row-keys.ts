import { isObject } from '@rowbound/reflection';
import { decoderFor, isTinyInt1 } from '../values/decoders';
import type { RawRow, RawValue, ResultColumn } from '../values/result-set';

/** A value that is equal, as a Map's key, for rows that are equal in these columns. */
export function rowKey(row: RawRow, indexes: readonly number[]): unknown {
  if (indexes.length === 1) {
    const raw = row[indexes[0] as number];
    if (!isObject(raw)) return raw;
  }
  let key = '';
  for (const index of indexes) {
    const raw = row[index] as RawValue;
    const text = raw === null ? '' : rawText(raw);
    key += raw === null ? '-' : `${text.length}:${text}`;
  }
  return key;
}

export function sameRaw(left: RawValue, right: RawValue): boolean {
  return left === right || (left !== null && right !== null && rawText(left) === rawText(right));
}

/** Reads a column as a value to bind again, with no digit of an integer or a timestamp lost. */
export function keyReader(column: ResultColumn): (raw: NonNullable<RawValue>) => unknown {
  if (column.kind === 'timestamp' && !column.array) return (raw) => raw;
  if (isTinyInt1(column)) return (raw) => (Number(raw) === 0 || Number(raw) === 1 ? Number(raw) === 1 : raw);
  const decode = decoderFor(column, undefined, { int8: 'bigint' });
  return (raw) => {
    const value = decode(raw);
    return typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
  };
}

function rawText(raw: NonNullable<RawValue>): string {
  return typeof raw === 'object' ? Buffer.from(raw).toString('latin1') : String(raw);
}

/** Like `rowKey`, but equal across results whose columns have different types. */
export function keyText(row: RawRow, indexes: readonly number[]): string {
  return String(rowKey(row, indexes));
}

/** The key that links the rows of two results. Decimals of different scales, such as 1 and 1.0, are equal in it. */
export function linkKey(row: RawRow, indexes: readonly number[], columns: readonly ResultColumn[]): string {
  const values = indexes.map((index) => {
    const raw = row[index] as RawValue;
    const hasFraction = columns[index]?.kind === 'decimal' && typeof raw === 'string' && raw.includes('.');
    return hasFraction ? raw.replace(/\.?0+$/, '') : raw;
  });
  return keyText(values, [...values.keys()]);
}
