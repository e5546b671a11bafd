import { types } from 'node:util';
import type { TypedStatement } from './parameter-types';

const DAY_MS = 86_400_000;
/** As the server prints them. */
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
const UUID = /^[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/;

/** Whether a cast to this type, as `format_type` names it, leaves each of these values as it is in any session. */
export function keepsAll(type: string, values: readonly unknown[]): boolean {
  switch (type) {
    case 'text':
    case 'character varying':
    case 'json':
    case 'bytea':
      return true;
    case 'smallint':
    case 'integer':
    case 'bigint':
    case 'numeric':
      return !values.some((value) => isRespelled(value, NUMBER));
    case 'uuid':
      return !values.some((value) => isRespelled(value, UUID));
    case 'boolean':
      return !values.some((value) => typeof value === 'string');
    default:
      return values.every((value) => value == null);
  }
}

/** Text such as '007', which a text column would keep and this type would not. */
function isRespelled(value: unknown, usual: RegExp): boolean {
  return typeof value === 'string' && !usual.test(value);
}

/**
 * Whether a parameter's type would drop a part of its value. A prepared statement keeps the types that it was parsed
 * with, so after its column has become one that holds that part, the value would be stored without it, and no error.
 */
export function losesDetail({ types }: TypedStatement, values: readonly unknown[], isUtc: boolean): boolean {
  for (let position = 0; position < values.length; position++) {
    const [type, value] = [types[position], values[position]];
    if (!type || value == null) continue;
    if (type.mayRound || (!type.array && loses(type.name, value, isUtc))) return true;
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
    case 'timestamptz':
      return !isUtc || typeof value === 'string';
    case 'int2':
    case 'int4':
    case 'int8':
    case 'numeric':
      return isRespelled(value, NUMBER);
    case 'uuid':
      return isRespelled(value, UUID);
    case 'bool':
      return typeof value === 'string';
    default:
      return false;
  }
}

/** A float's cast to `numeric` keeps this many. */
function hasDigits(value: unknown, most: number): boolean {
  return typeof value === 'number' ? Number(value.toPrecision(most)) === value : String(value).length <= most;
}
