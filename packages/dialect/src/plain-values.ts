import { types } from 'node:util';
import { finerDigits, toJsonText } from '@rowbound/mapping';
import { BindingError } from '@rowbound/reflection';

export function refuseValue(position: number, what: string): never {
  throw new BindingError(`Value ${position + 1} of the statement is ${what}.`);
}

/** A Date in UTC with no zone, spelled as PostgreSQL prints it. Such texts sort in the order of time. */
export function timestampText(date: Date, position: number): string {
  const year = date.getUTCFullYear();
  if (Number.isNaN(year)) refuseValue(position, 'an invalid Date');
  if (year < 0 || year > 9999) refuseValue(position, 'a Date outside the years 0 to 9999, which the database lacks');
  const text = date.toISOString().replace('T', ' ');
  const finer = finerDigits(date);
  return finer ? text.replace('Z', finer) : text.replace(/\.?0*Z$/, '');
}

/** For a database that does not say which type a mark takes: an array or object is JSON. */
export function plainValue(value: unknown, position: number): string | number | bigint | Uint8Array | Date | null {
  switch (typeof value) {
    case 'string':
    case 'number':
    case 'bigint':
      return value;
    case 'boolean':
      return Number(value);
    case 'undefined':
      return null;
    case 'object':
      // A driver would bind the Date's milliseconds alone.
      if (types.isDate(value)) return finerDigits(value) ? timestampText(value, position) : value;
      return value === null || types.isUint8Array(value) ? value : toJsonText(value);
    default:
      return refuseValue(position, `a ${typeof value}. Pass a scalar, or use a type handler`);
  }
}
