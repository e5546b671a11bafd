import { types } from 'node:util';
import { DatabaseError, listPositions, plainValue, repeated, timestampText, withLists } from '@rowbound/dialect';
import type { BoundSql } from '@rowbound/sql-text';
import type { ColumnTypes } from './column-types';
import type { DeclaredType } from './counterpart-types';
import { shapeOf } from './statement-shape';
import { MOST_VALUES, mysqlSyntax, quote } from './syntax';

export const NUMBER = /^\s*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?\s*$/i;

const isNumeric = (type: DeclaredType | undefined): boolean =>
  type?.family === 'integer' || type?.family === 'fraction';

/**
 * Makes each compared value fit its column, and writes out the lists. The server compares text with a number as two
 * numbers, so `token = 0` holds for nearly every token, and `id = '7 or so'` for 7.
 */
export async function fitComparisons(bound: BoundSql, known: ColumnTypes, isRetry = false): Promise<BoundSql> {
  const shape = shapeOf(bound.sql);
  const { compared, verb } = shape;
  const markTypes = compared.size > 0 ? (known.of(shape) ?? (await known.learn(bound.sql, shape))) : undefined;
  const typeAt = (position: number): DeclaredType | undefined => markTypes?.get(position);
  const lists = listPositions(bound, mysqlSyntax);
  let misfit: number | undefined;
  const fit = (items: readonly unknown[], position: number, isChecked: boolean): unknown[] => {
    const type = typeAt(position);
    const plain = items.map((item) => plainValue(item, position));
    if (isChecked && isNumeric(type) && !plain.every(mayBeNumber)) misfit ??= position;
    return plain.map((item) => fitted(item, type));
  };

  // For a select, the server's warning says for certain what was no number. For a write it would come too late.
  const values = bound.values.map((value, position) =>
    compared.has(position) && !lists.has(position) ? fit([value], position, verb !== 'select')[0] : value,
  );
  // An item gets its own mark while they fit, since the server plans that best.
  let room = MOST_VALUES - values.length;
  const whole = withLists({ sql: bound.sql, values }, mysqlSyntax, (given, position) => {
    const items = fit(given, position, true);
    if (items.length - 1 > room) return asTable(given, typeAt(position));
    room -= items.length - 1;
    return { sql: repeated('?', items.length), values: items };
  });
  if (misfit === undefined) return whole;
  if (!isRetry) {
    // The column may have changed since it was learnt.
    known.clear();
    return fitComparisons(bound, known, true);
  }
  const column = typeAt(misfit)?.key;
  const message = `Value ${misfit + 1} of the statement is no number, and the column "${column}" holds numbers.`;
  throw new DatabaseError(message, { databaseCode: 'ER_TRUNCATED_WRONG_VALUE', column });
}

function mayBeNumber(value: unknown): boolean {
  return typeof value === 'string' ? NUMBER.test(value) : !types.isUint8Array(value);
}

/**
 * A number goes as its digits to a text column. So it does to a numeric one, which reads digits exactly, where a
 * double would make it compare as doubles. Against anything else the server's own rules apply.
 */
function fitted(value: unknown, type: DeclaredType | undefined): unknown {
  // Bits would read digits as bytes.
  if (type?.family === 'bit') return typeof value === 'string' && /^\d+$/.test(value) ? BigInt(value) : value;
  if (type?.family !== 'text' && !isNumeric(type)) return value;
  return typeof value === 'bigint' || Number.isFinite(value) ? String(value) : value;
}

/** The server indexes a list only where it has the column's type and collation. Else it reads it again for each row. */
function asTable(items: readonly unknown[], column: DeclaredType | undefined): BoundSql {
  const values = items.map(plainValue);
  const texts = values.map((value, position) => {
    if (types.isDate(value)) return timestampText(value, position);
    if (types.isUint8Array(value)) return Buffer.from(value).toString('hex');
    return value === null ? null : String(value);
  });
  const table = (type: string): string => `json_table(?, '$[*]' columns (item ${type} path '$')) rowbound_items`;
  const form = formOf(values, texts, column);
  // The result of json_unquote yields to the collation of the other side.
  if (!form) return { sql: `select json_unquote(item) from ${table('json')}`, values: [JSON.stringify(texts)] };
  // An update or delete indexes only a derived table, and for `not in` only one that can hold no NULL.
  const { type, read = 'item', example } = form;
  const item = texts.includes(null) ? read : `ifnull(${read}, ${example})`;
  const sql = `select item from (select distinct ${item} as item from ${table(type)}) rowbound_list`;
  return { sql, values: [JSON.stringify(texts)] };
}

interface ItemForm {
  readonly type: string;
  readonly read?: string;
  /** Any literal of the type. */
  readonly example: string;
}

function formOf(
  values: readonly unknown[],
  texts: readonly (string | null)[],
  column?: DeclaredType,
): ItemForm | undefined {
  const { family, collation } = column ?? {};
  const longest = texts.reduce((most, text) => Math.max(most, text?.length ?? 0), 1);
  const varchar = `varchar(${longest}) character set`;
  if (values.some(types.isUint8Array)) return { type: `${varchar} ascii`, read: 'unhex(item)', example: "x''" };
  if (column ? isNumeric(column) || family === 'bit' : values.every((each) => /number|bigint/.test(typeof each))) {
    return { type: family !== 'fraction' && texts.every(isInt64) ? 'bigint' : 'decimal(65, 30)', example: '0' };
  }
  if (family === 'date' && longest <= 10) return { type: 'date', example: "date '2000-01-01'" };
  if (family === 'date' || family === 'time')
    return { type: 'datetime(6)', example: "timestamp '2000-01-01 00:00:00'" };
  if (collation === undefined) return undefined;
  return { type: `${varchar} ${quote(collation.replace(/_.*/, ''))} collate ${quote(collation)}`, example: "''" };
}

function isInt64(text: string | null): boolean {
  return text === null || (/^-?\d+$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text));
}
