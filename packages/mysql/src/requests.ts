import { types } from 'node:util';
import { plainValue, refuseValue, timestampText } from '@rowbound/dialect';
import { TYPE } from './fields';
import { PayloadWriter } from './payload';

const UNSIGNED = 0x8000;
const [READ_ONLY_CURSOR, HAS_COUNT] = [1, 8];

const command = (code: number): PayloadWriter => new PayloadWriter().unsigned(code, 1);

export const pingRequest = (): PayloadWriter => command(0x0e);
export const prepareRequest = (sql: string): PayloadWriter => command(0x16).raw(sql);
export const closeRequest = (id: number): PayloadWriter => command(0x19).unsigned(id, 4);
export const fetchRequest = (id: number, rows: number): PayloadWriter =>
  command(0x1c)
    .unsigned(id, 4)
    .unsigned(Math.min(rows, 2 ** 31), 4);

/** `attributes`: the connection has MySQL 8's query attributes, which change the layout even where none is sent. */
export function queryRequest(sql: string, attributes: boolean): PayloadWriter {
  return (attributes ? command(0x03).lengthCoded(0).lengthCoded(1) : command(0x03)).raw(sql);
}

export interface Execution {
  readonly id: number;
  readonly values: readonly unknown[];
  readonly cursor: boolean;
}

export function executeRequest({ id, values, cursor }: Execution, attributes: boolean): PayloadWriter {
  const flags = (cursor ? READ_ONLY_CURSOR : 0) | (attributes ? HAS_COUNT : 0);
  const request = command(0x17).unsigned(id, 4).unsigned(flags, 1).unsigned(1, 4);
  if (attributes) request.lengthCoded(values.length);
  if (values.length === 0) return request;

  const nulls = Buffer.alloc((values.length + 7) >> 3);
  const data = new PayloadWriter();
  const sent = values.map((value, position) => writeValue(data, value, position));
  for (const [position, type] of sent.entries()) {
    if (type === TYPE.null) (nulls[position >> 3] as number) |= 1 << (position & 7);
  }
  request.raw(nulls).unsigned(1, 1);
  // With attributes, each type is followed by an empty name.
  for (const type of sent) request.unsigned(type, attributes ? 3 : 2);
  return request.raw(data.buffer.subarray(4));
}

/** Gives the type that the value was written as. */
function writeValue(data: PayloadWriter, given: unknown, position: number): number {
  const value = plainValue(given, position);
  if (value === null) return TYPE.null;
  if (typeof value === 'number' && !Number.isFinite(value)) {
    refuseValue(position, 'NaN or an infinity, which the database lacks');
  }
  if (types.isDate(value)) {
    timestampText(value, position);
    data.unsigned(11, 1).unsigned(value.getUTCFullYear(), 2);
    const day = [value.getUTCMonth() + 1, value.getUTCDate()];
    data.raw(Uint8Array.of(...day, value.getUTCHours(), value.getUTCMinutes(), value.getUTCSeconds()));
    data.unsigned(value.getUTCMilliseconds() * 1000, 4);
    return TYPE.datetime;
  }
  if (typeof value === 'object' || typeof value === 'string') {
    data.sized(value);
    return typeof value === 'object' ? TYPE.blob : TYPE.varchar;
  }
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    data.double(value);
    return TYPE.double;
  }
  if (value < -(2n ** 63n) || value >= 2n ** 64n) {
    data.sized(String(value));
    return TYPE.decimal;
  }
  data.int64(BigInt(value));
  return value < 2n ** 63n ? TYPE.bigint : TYPE.bigint | UNSIGNED;
}
