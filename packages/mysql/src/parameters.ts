import { types } from 'node:util';
import { plainValue, refuseValue, timestampText } from '@rowbound/dialect';
import type { TypedParameters } from './driver';

const [LEAST_INT64, INT64_END, UINT64_END] = [-(2n ** 63n), 2n ** 63n, 2n ** 64n];

/** A value as mysql2 must be given it. Left to itself, it binds every number as a double, and a bigint as text. */
export function toParameter(given: unknown, position: number, typed: TypedParameters, timezone: string): unknown {
  const value = plainValue(given, position);
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) refuseValue(position, 'NaN or an infinity, which the database lacks');
    return Number.isSafeInteger(value) ? printable(typed.BIGINT(value)) : value;
  }
  if (typeof value === 'bigint') {
    if (value < LEAST_INT64 || value >= UINT64_END) return printable(typed.NEWDECIMAL(String(value)));
    return printable(value < INT64_END ? typed.BIGINT(value) : typed.BIGINT.unsigned(value));
  }
  if (typeof value === 'string' || !types.isDate(value)) return value;
  timestampText(value, position);
  return spelledInUtc(value, timezone);
}

/** Tracers print values with mysql2's `format`, which would otherwise show `[object Object]`. */
function printable(parameter: { toSqlString?: () => string }): object {
  parameter.toSqlString = digits;
  return parameter;
}

function digits(this: { readonly value: unknown }): string {
  return String(this.value);
}

/** mysql2 spells a Date in the connection's `timezone`, which is the user's. This one comes out as UTC there. */
function spelledInUtc(date: Date, timezone: string): Date {
  if (timezone === 'Z') return date;
  if (timezone === 'local') return new UtcDate(date);
  const minutes = Number(timezone.slice(1, 3)) * 60 + Number(timezone.slice(4));
  return new Date(date.getTime() + (timezone.startsWith('-') ? minutes : -minutes) * 60_000);
}

/** No shift would do for the local zone, whose clocks skip an hour in spring. */
class UtcDate extends Date {
  override getFullYear(): number {
    return this.getUTCFullYear();
  }

  override getMonth(): number {
    return this.getUTCMonth();
  }

  override getDate(): number {
    return this.getUTCDate();
  }

  override getHours(): number {
    return this.getUTCHours();
  }

  override getMinutes(): number {
    return this.getUTCMinutes();
  }

  override getSeconds(): number {
    return this.getUTCSeconds();
  }
}

/** The bytes of the larger request, that to prepare or that to execute, if they are more than `limit`. */
export function sizeOver(limit: number, sql: string, parameters: readonly unknown[]): number | undefined {
  // No UTF-16 unit takes more than three bytes, and that bound nearly always spares the count.
  if (sizeOf(sql, parameters, (text) => text.length * 3) <= limit) return undefined;
  const size = sizeOf(sql, parameters, Buffer.byteLength);
  return size > limit ? size : undefined;
}

const HEADER_BYTES = 24;
/** A value's type, its name on MySQL 8, and its share of the bitmap of NULLs. */
const BYTES_PER_MARK = 3.125;
const LONGEST_SCALAR = 12;

function sizeOf(sql: string, parameters: readonly unknown[], bytesOf: (text: string) => number): number {
  const withLength = (bytes: number): number => bytes + (bytes < 251 ? 1 : 9);
  let size = parameters.length * BYTES_PER_MARK;
  for (const value of parameters) {
    if (typeof value === 'string') size += withLength(bytesOf(value));
    else if (ArrayBuffer.isView(value)) size += withLength(value.byteLength);
    else if (value !== null) size += LONGEST_SCALAR;
  }
  return HEADER_BYTES + Math.max(bytesOf(sql), Math.ceil(size));
}
