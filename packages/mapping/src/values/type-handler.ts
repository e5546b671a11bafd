import type { Class } from '@rowbound/reflection';

/** What each built-in `type` arrives as. */
export interface ValueTypes {
  string: string;
  number: number;
  bigint: bigint;
  boolean: boolean;
  /** Exact digits, such as `'19.90'`. */
  decimal: string;
  /** `'2024-03-01'`. */
  date: string;
  timestamp: Date;
  json: unknown;
  bytes: Buffer;
}

export type ValueType = keyof ValueTypes;

export const VALUE_TYPES: readonly ValueType[] = [
  'string',
  'number',
  'bigint',
  'boolean',
  'decimal',
  'date',
  'timestamp',
  'json',
  'bytes',
];

/** JavaScript's own classes, which are easily written where a type's name belongs. */
export const VALUE_CLASSES: ReadonlyMap<unknown, ValueType> = new Map<unknown, ValueType>([
  [String, 'string'],
  [Number, 'number'],
  [BigInt, 'bigint'],
  [Boolean, 'boolean'],
  [Date, 'timestamp'],
  [Buffer, 'bytes'],
]);

/**
 * Converts between a value of yours and a column. NULL never reaches a handler.
 *
 * ```ts
 * const url: TypeHandler<URL, string> = { forClass: URL, read: (text) => new URL(text), write: (value) => value.href };
 * ```
 */
export interface TypeHandler<Value = unknown, Stored = unknown> {
  read(stored: Stored): Value;
  write(value: Value): Stored;
  /** The form that `read` takes and `write` gives. By default, what the column arrives as. */
  readonly stored?: ValueType;
  /** Once listed in `typeHandlers`: the name for `typeHandler=` in SQL and XML. */
  readonly name?: string;
  /** Once listed in `typeHandlers`: binds each instance of this class, and reads where `type` is this class. */
  readonly forClass?: Class;
  /** Once listed in `typeHandlers`: reads each column of this database type that has no `type` of its own. */
  readonly forDatabaseType?: string;
}

/** A built-in type, a handler, or a class that has a registered handler. */
export type ColumnType = ValueType | TypeHandler | Class;

export function isValueType(name: unknown): name is ValueType {
  return VALUE_TYPES.includes(name as ValueType);
}

export function isTypeHandler(value: unknown): value is TypeHandler {
  const candidate = value as Partial<TypeHandler> | null | undefined;
  return typeof value === 'object' && typeof candidate?.read === 'function' && typeof candidate.write === 'function';
}
