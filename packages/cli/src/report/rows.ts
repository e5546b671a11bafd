import { types } from 'node:util';
import { isObject } from '@rowbound/reflection';
import { counted, printable } from './text';

const WIDEST_CELL = 60;

/** JSON in which a bigint keeps its digits, bytes are hex, and a reference back to an enclosing object is cut. */
export function jsonText(value: unknown, indent = 2): string {
  const enclosing: unknown[] = [];
  function replace(this: Record<string, unknown>, key: string, item: unknown): unknown {
    const original = this[key];
    if (types.isUint8Array(original)) return `\\x${Buffer.from(original).toString('hex')}`;
    if (typeof item === 'bigint') return String(item);
    if (!isObject(item)) return item;
    enclosing.length = enclosing.indexOf(this) + 1;
    if (enclosing.includes(item)) return '[circular]';
    enclosing.push(item);
    return item;
  }
  return `${JSON.stringify(value, replace, indent)}\n`;
}

function cellText(value: unknown): string {
  const shown: unknown = isObject(value) ? JSON.parse(jsonText(value)) : value;
  if (shown === undefined) return '';
  if (shown === null) return 'NULL';
  return isObject(shown) ? JSON.stringify(shown) : String(shown);
}

function cell(value: unknown): string {
  const text = cellText(value);
  const characters = [...printable(text).replaceAll('\n', '\\n')];
  return characters.length > WIDEST_CELL ? `${characters.slice(0, WIDEST_CELL - 3).join('')}...` : characters.join('');
}

export function tableText(results: readonly unknown[]): string {
  const isRow = (value: unknown): value is object =>
    isObject(value) && !Array.isArray(value) && !types.isDate(value) && !types.isUint8Array(value);
  const rows = results.map(
    (result) => new Map<string, unknown>(isRow(result) ? Object.entries(result) : [['value', result]]),
  );
  const columns = [...new Set(rows.flatMap((row) => [...row.keys()]))].map((name) => {
    const cells = [cell(name), ...rows.map((row) => cell(row.get(name)))];
    const width = cells.reduce((most, each) => Math.max(most, each.length), 0);
    const isNumeric = rows.every((row) => row.get(name) == null || ['number', 'bigint'].includes(typeof row.get(name)));
    const [head = '', ...body] = cells.map((each) => (isNumeric ? each.padStart(width) : each.padEnd(width)));
    return [head, '-'.repeat(width), ...body];
  });
  const lines = (columns[0] ?? []).map((_, line) =>
    columns
      .map((column) => column[line])
      .join('  ')
      .trimEnd(),
  );
  return `${[...lines, `(${counted(results.length, 'row')})`].join('\n')}\n`;
}
