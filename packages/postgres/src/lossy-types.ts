import { types } from 'node:util';
import type { TypedStatement } from './parameter-types';

const DAY_MS = 86_400_000;

/**
 * Whether a parameter's type would drop a part of its value. A prepared statement keeps the types that it was parsed
 * with, so after its column has become one that holds that part, the value would be stored without it, and no error.
 */
export function losesDetail({ types }: TypedStatement, values: readonly unknown[], isUtc: boolean): boolean {
  for (let position = 0; position < values.length; position++) {
    const [type, value] = [types[position], values[position]];
    if (type && !type.array && value != null && loses(type.name, value, isUtc)) return true;
  }
  return false;
}

function loses(type: string, value: unknown, isUtc: boolean): boolean {
  switch (type) {
    case 'float4':
      return !hasDigits(value, 6) || Math.fround(Number(value)) !== Number(value);
    case 'float8':
      return !hasDigits(value, 15);
    case 'date':
      return !isUtc || (types.isDate(value) ? value.getTime() % DAY_MS !== 0 : String(value).length > 10);
    case 'timestamp':
      return !isUtc || (typeof value === 'string' && /:\d\d(?:\.\d+)?\s*[-+a-z]/i.test(value));
    case 'bpchar':
      return String(value).endsWith(' ');
    default:
      return false;
  }
}

/** A float's cast to `numeric` keeps this many. */
function hasDigits(value: unknown, most: number): boolean {
  return typeof value === 'number' ? Number(value.toPrecision(most)) === value : String(value).length <= most;
}
