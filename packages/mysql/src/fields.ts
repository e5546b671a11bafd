import type { ColumnKind, RawRow, RawValue, ResultColumn } from '@rowbound/mapping';
import type { PayloadReader } from './payload';

/** The protocol's numbers for types. */
export const TYPE = {
  tinyint: 1,
  smallint: 2,
  int: 3,
  float: 4,
  double: 5,
  null: 6,
  timestamp: 7,
  bigint: 8,
  mediumint: 9,
  date: 10,
  time: 11,
  datetime: 12,
  year: 13,
  bit: 16,
  json: 245,
  decimal: 246,
  blob: 252,
  varchar: 253,
  char: 254,
  geometry: 255,
} as const;

const NAMES = new Map<number, string>(Object.entries(TYPE).map(([name, type]) => [type, name]));
const BINARY_NAMES: Record<string, string> = { varchar: 'varbinary', char: 'binary' };
const [UNSIGNED, BINARY, ENUM, SET] = [32, 128, 256, 2048];
const BINARY_CHARSET = 63;
/** A `sum` of integers is a decimal of at least this length, where other databases give an integer. */
const SHORTEST_SUM = 24;

type Read = (payload: PayloadReader) => RawValue;

/** A column of a result. */
export interface Field {
  readonly column: ResultColumn;
  /** Reads its value in a prepared statement's row. */
  readonly read: Read;
}

const readText: Read = (payload) => payload.text();
const readBytes: Read = (payload) => Buffer.from(payload.bytes());

/** `extended`: MariaDB names the types that travel as text, such as JSON and UUID. */
export function readField(payload: PayloadReader, extended: boolean): Field {
  const [, schema, , , label = ''] = Array.from({ length: 6 }, () => payload.text());
  const end = extended ? Number(payload.lengthCoded()) + payload.at : 0;
  let named: string | undefined;
  while (payload.at < end) {
    payload.skip(1);
    named = payload.text();
  }
  payload.skip(1);
  const [charset, length, type, flags, scale] = [2, 4, 1, 2, 1].map((bytes) => payload.unsigned(bytes)) as Five;
  const name = named ?? NAMES.get(type) ?? 'unknown';
  const field = (kind: ColumnKind, read: Read, databaseType = name): Field => ({
    column: { label, kind, databaseType },
    read,
  });
  const isUnsigned = (flags & UNSIGNED) !== 0;
  const integer = (bytes: number): Read =>
    isUnsigned ? (row) => row.unsigned(bytes) : (row) => row.buffer.readIntLE(row.skip(bytes), bytes);

  switch (type) {
    case TYPE.tinyint:
      return field(length === 1 ? 'boolean' : 'number', integer(1));
    case TYPE.smallint:
    case TYPE.year:
      return field('number', integer(2));
    case TYPE.int:
    case TYPE.mediumint:
      return field('number', integer(4));
    case TYPE.bigint:
      return field('int8', (row) => row.int64(isUnsigned));
    case TYPE.float:
      return field('number', (row) => shortest(row.buffer.readFloatLE(row.skip(4))));
    case TYPE.double:
      return field('number', (row) => row.buffer.readDoubleLE(row.skip(8)));
    case TYPE.decimal:
      return field(scale === 0 && schema === '' && length >= SHORTEST_SUM ? 'int8' : 'decimal', readText);
    case TYPE.bit:
      return length === 1
        ? field('boolean', (row) => (row.bytes().at(-1) ?? 0) & 1)
        : field('int8', (row) => readBits(row, (flags & BINARY) !== 0));
    case TYPE.date:
      return field('date', (row) => readDateTime(row).slice(0, 10));
    case TYPE.datetime:
    case TYPE.timestamp:
      return field('timestamp', readDateTime);
    case TYPE.time:
      return field('text', readTime);
    default:
      if (name === 'json') return field('json', readText);
      if (charset === BINARY_CHARSET && type !== TYPE.null) return field('bytes', readBytes, BINARY_NAMES[name]);
      if (flags & ENUM) return field('text', readText, 'enum');
      if (flags & SET) return field('text', readText, 'set');
      return field('text', readText, name === 'blob' ? 'text' : name);
  }
}

type Five = [number, number, number, number, number];

export function readBinaryRow(payload: PayloadReader, fields: readonly Field[]): RawRow {
  const nulls = payload.skip(1 + ((fields.length + 9) >> 3)) + 1;
  const row = new Array<RawValue>(fields.length);
  for (let index = 0; index < fields.length; index++) {
    const isNull = (payload.buffer[nulls + ((index + 2) >> 3)] as number) & (1 << ((index + 2) & 7));
    row[index] = isNull ? null : (fields[index] as Field).read(payload);
  }
  return row;
}

export function readTextRow(payload: PayloadReader, fields: readonly Field[]): RawRow {
  return fields.map(({ read }) => (payload.takeNull() ? null : (read === readBytes ? read : readText)(payload)));
}

/** The shortest decimal that is this single-precision number: 1.1, not 1.100000023841858. */
function shortest(float: number): number {
  for (let digits = 6; digits < 9; digits++) {
    const rounded = Number(float.toPrecision(digits));
    if (Math.fround(rounded) === float) return rounded;
  }
  return Number(float.toPrecision(9));
}

/** MariaDB sends bits that an expression made as decimal digits. */
function readBits(payload: PayloadReader, isComputed: boolean): bigint {
  const bytes = payload.bytes();
  if (isComputed && /^\d+$/.test(bytes.toString())) return BigInt(bytes.toString());
  return bytes.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

const TWO_DIGITS = Array.from({ length: 100 }, (_, value) => String(value).padStart(2, '0'));
const two = (value = 0): string => TWO_DIGITS[value] ?? String(value);

/** The server leaves out the last parts of a time where they are zero, so `end` may come before or among them. */
function clock(buffer: Buffer, at: number, end: number, days = 0): string {
  if (at >= end) return '00:00:00';
  const whole = `${two(days * 24 + (buffer[at] as number))}:${two(buffer[at + 1])}:${two(buffer[at + 2])}`;
  const micros = at + 3 < end ? buffer.readUInt32LE(at + 3) : 0;
  return micros === 0 ? whole : `${whole}.${String(micros).padStart(6, '0').replace(/0+$/, '')}`;
}

function readDateTime(payload: PayloadReader): string {
  const { buffer } = payload;
  const at = payload.skip(payload.unsigned(1));
  if (at === payload.at) return '0000-00-00 00:00:00';
  const year = String(buffer.readUInt16LE(at)).padStart(4, '0');
  return `${year}-${two(buffer[at + 2])}-${two(buffer[at + 3])} ${clock(buffer, at + 4, payload.at)}`;
}

function readTime(payload: PayloadReader): string {
  const { buffer } = payload;
  const at = payload.skip(payload.unsigned(1));
  if (at === payload.at) return '00:00:00';
  return (buffer[at] ? '-' : '') + clock(buffer, at + 5, payload.at, buffer.readUInt32LE(at + 1));
}
