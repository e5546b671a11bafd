import type { Class } from '@rowbound/reflection';
import { isTypeHandler, isValueType, type TypeHandler, type ValueType, type ValueTypes } from '../values/type-handler';

/**
 * What a piece of JSON stands for: a built-in type, a handler, a class (or `() => Class`, for one that is declared
 * later), or an array, Set or Map of these.
 */
export type JsonType =
  | ValueType
  | TypeHandler
  | Class
  | (() => Class)
  | readonly [JsonType]
  | { readonly set: JsonType }
  | { readonly map: JsonType };

/** The values of a `JsonType`. */
export type JsonTypeValue<T> = T extends ValueType
  ? ValueTypes[T]
  : T extends Class<infer Instance>
    ? Instance
    : T extends () => Class<infer Instance>
      ? Instance
      : T extends TypeHandler<infer Value>
        ? Value
        : T extends readonly [infer Item]
          ? JsonTypeValue<Item>[]
          : T extends { readonly set: infer Item }
            ? Set<JsonTypeValue<Item>>
            : T extends { readonly map: infer Item }
              ? Map<string, JsonTypeValue<Item>>
              : never;

export const JSON_TYPE_FIX =
  "Write a type's name such as 'timestamp', a handler, a class, () => Class, [type], { set: type } or { map: type }.";

export type ParsedType =
  | { readonly kind: 'value'; readonly name: ValueType }
  | { readonly kind: 'handler'; readonly handler: TypeHandler }
  | { readonly kind: 'class'; readonly type: () => Class }
  /** `each` is class-transformer's `@Type`, which stands for one item or an array of them. */
  | { readonly kind: 'array' | 'set' | 'map' | 'each'; readonly item: ParsedType };

export const ANY: ParsedType = { kind: 'value', name: 'json' };

/** The types that the handlers from `jsonOf` stand for. */
export const columnContents = new WeakMap<object, ParsedType>();

/** Undefined for what is no `JsonType`. */
export function parseType(type: unknown): ParsedType | undefined {
  if (isValueType(type)) return { kind: 'value', name: type };
  if (isTypeHandler(type)) return columnContents.get(type) ?? { kind: 'handler', handler: type };
  if (typeof type === 'function') {
    const name = BUILT_IN_CLASSES.get(type);
    if (name) return { kind: 'value', name };
    if ([Array, Set, Map].includes(type as never)) return undefined;
    return { kind: 'class', type: type.prototype ? () => type as Class : (type as () => Class) };
  }
  const [entry, another] = Object.entries(type ?? {});
  if (!entry || another) return undefined;
  const kind = Array.isArray(type) ? 'array' : (['set', 'map'] as const).find((each) => each === entry[0]);
  const item = kind && parseType(entry[1]);
  return item && { kind, item };
}

const BUILT_IN_CLASSES = new Map<unknown, ValueType>([
  [String, 'string'],
  [Number, 'number'],
  [Boolean, 'boolean'],
  [BigInt, 'bigint'],
  [Date, 'timestamp'],
  [Buffer, 'bytes'],
  [Object, 'json'],
]);
