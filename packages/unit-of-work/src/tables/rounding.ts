import { types } from 'node:util';
import type { TableColumn } from '@rowbound/dialect';
import { finerDigits } from '@rowbound/mapping';

/** Whether the column would store another value than this one. Other spellings of one number do not count. */
export type RoundingTest = (value: unknown) => boolean;

const DIGITS_OF_FLOAT = 6;

/** Undefined for a column that stores each value that it takes as it is. */
export function roundingTestOf(column: TableColumn): RoundingTest | undefined {
  const { kind, typeName, length, precision, scale } = column;
  if (column.array || column.computed) return undefined;
  if (kind === 'timestamp') {
    const digits = precision ?? 6;
    return digits >= 6 ? undefined : (value) => types.isDate(value) && decimalsOfTime(value) > digits;
  }
  if (typeName === 'character' || typeName === 'char' || typeName === 'bpchar') {
    // PostgreSQL pads such text with spaces, and MySQL takes them off.
    const isPadded = (text: string): boolean => typeName !== 'char' && text.length < (length ?? 0);
    return (value) => typeof value === 'string' && (isPadded(value) || value.endsWith(' '));
  }
  if (kind !== 'number' && kind !== 'int8' && kind !== 'decimal') return undefined;
  if (typeName.includes('int')) return (value) => typeof value === 'number' && !Number.isInteger(value);
  if (scale !== undefined) return (value) => decimalsOf(value) > scale;
  if (typeName !== 'real' && typeName !== 'float') return undefined;
  return (value) => typeof value === 'number' && Number(value.toPrecision(DIGITS_OF_FLOAT)) !== value;
}

function decimalsOfTime(date: Date): number {
  return (date.toISOString().slice(-4, -1) + finerDigits(date)).replace(/0+$/, '').length;
}

function decimalsOf(value: unknown): number {
  if (typeof value !== 'string' && typeof value !== 'number') return 0;
  const [, fraction = '', exponent = 0] = /(?:\.(\d*?)0*)?(?:e([+-]?\d+))?$/i.exec(String(value)) ?? [];
  return fraction.length - Number(exponent);
}
