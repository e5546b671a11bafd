import { types } from 'node:util';
import type { TableColumn, TextComparison } from '@rowbound/dialect';
import type { Equality } from '../plan/table-keys';
import { STORED_UUID } from '../values/keys';
import type { MappedColumn } from './entity-table';

const INTEGER = /^(?:0|-?[1-9]\d*)$/;
const FRACTION = /^-?(?:0|[1-9]\d*)\.(\d+)$/;
const DAY = /^\d{4}-\d\d-\d\d$/;
/** The types that keep a text as it is given, but for spaces at its end. */
const PLAIN_TEXT = /char|text|clob|^name$|^string$/;

/** Which values of these columns the database holds equal. `comparisons` are a key's own, where it has some. */
export function equalityOf(
  columns: readonly TableColumn[],
  comparisons: readonly (TextComparison | undefined)[] = columns.map(({ comparison }) => comparison),
): Equality {
  if (comparisons.some((each) => each?.ignoresCase === true || each?.ignoresAccents)) return 'collation';
  const hasSpellings = ({ kind, typeName }: TableColumn): boolean =>
    kind === 'decimal' || (kind === 'text' && !PLAIN_TEXT.test(typeName));
  return comparisons.some((each) => each?.ignoresPadding) || columns.some(hasSpellings) ? 'spelling' : 'exact';
}

/** Whether a row that is found by this value is sure to have it, spelled just so. */
export function isOnlySpelling(column: MappedColumn, value: unknown): boolean {
  return column.stored.comparison === undefined && isStoredAsGiven(column, value);
}

/** Whether a write of this value is sure to store it as it is. False says only that the database must be asked. */
export function isStoredAsGiven({ stored, encode }: MappedColumn, given: unknown): boolean {
  if (given == null) return true;
  const value = encode(given);
  if (value === null || stored.array) return true;
  switch (stored.kind) {
    case 'number':
    case 'int8':
      return isInteger(value);
    case 'decimal':
      return stored.scale === 0 ? isInteger(value) : hasScale(value, stored.scale);
    case 'text':
      return (typeof value === 'string' || isInteger(value)) && keepsText(stored, String(value));
    case 'date':
      return typeof value === 'string' && DAY.test(value);
    case 'timestamp':
      return types.isDate(value) && ((stored.precision ?? 6) >= 3 || value.getMilliseconds() === 0);
    case 'bytes':
      return stored.typeName !== 'binary' || (types.isUint8Array(value) && value.length === stored.length);
    case 'dynamic':
      // SQLite makes a number of a text that looks like one.
      return typeof value !== 'string' || isInteger(value) || Number.isNaN(Number(value));
    case 'boolean':
      return typeof value === 'boolean';
    case 'json':
      return true;
  }
}

function isInteger(value: unknown): boolean {
  return Number.isInteger(value) || typeof value === 'bigint' || (typeof value === 'string' && INTEGER.test(value));
}

function hasScale(value: unknown, scale: number | undefined): boolean {
  return scale !== undefined && typeof value === 'string' && FRACTION.exec(value)?.[1]?.length === scale;
}

function keepsText({ typeName, length, enumValues }: TableColumn, text: string): boolean {
  if (enumValues) return enumValues.includes(text);
  if (typeName === 'uuid') return STORED_UUID.test(text);
  if (!PLAIN_TEXT.test(typeName) || text.endsWith(' ')) return false;
  const isPadded = typeName === 'character' || typeName === 'bpchar';
  return !isPadded || length === undefined || text.length === length;
}
