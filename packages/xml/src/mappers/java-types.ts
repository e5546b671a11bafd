import type { ValueType } from '@rowbound/mapping';

/** `long` follows the setting `int8`; `natural` is a value as its column arrives. */
export type JavaType = ValueType | 'long' | 'natural' | 'map' | 'collection';

/** Simple names in lower case: MyBatis's aliases, classes of the JDK, and our own names for value types. */
const NAMES: Readonly<Record<JavaType, string>> = {
  string: 'string char character charsequence uuid localtime offsettime time yearmonth clob reader url uri',
  number: 'number byte short int integer float double year',
  long: 'long',
  bigint: 'bigint biginteger',
  boolean: 'boolean',
  decimal: 'decimal bigdecimal',
  date: 'localdate',
  timestamp: 'timestamp date instant localdatetime offsetdatetime zoneddatetime calendar',
  json: 'json',
  bytes: 'bytes byte[] [b blob inputstream',
  natural: 'object',
  map: 'map hashmap linkedhashmap treemap sortedmap concurrenthashmap hashtable properties',
  collection:
    'list arraylist linkedlist collection iterator iterable set hashset linkedhashset treeset sortedset vector',
};

/** Outside a java.* name these are as likely to be a class of the application, whose package is an alias. */
const NOT_ALIASES = new Set('time year yearmonth calendar url uri reader clob blob properties vector'.split(' '));

const TYPES = new Map(
  Object.entries(NAMES).flatMap(([type, names]) => names.split(' ').map((name) => [name, type as JavaType] as const)),
);

export function javaType(name: string): JavaType | undefined {
  if (name === 'java.sql.Date') return 'date';
  const ofJdk = name.startsWith('java.');
  const key = (ofJdk ? simpleName(name) : name.replace(/^_/, '')).toLowerCase();
  if (!ofJdk && NOT_ALIASES.has(key)) return undefined;
  return TYPES.get(key) ?? (ofJdk || key.endsWith('[]') || key.startsWith('[') ? 'natural' : undefined);
}

/** `Line` for `com.shop.Line` and for the inner class `com.shop.Order$Line`. */
export function simpleName(name: string): string {
  return name.slice(Math.max(name.lastIndexOf('.'), name.lastIndexOf('$')) + 1);
}

export const JDBC_TYPES: readonly string[] = (
  'ARRAY BIGINT BINARY BIT BLOB BOOLEAN CHAR CLOB CURSOR DATALINK DATE DATETIMEOFFSET DECIMAL DISTINCT DOUBLE FLOAT ' +
  'INTEGER JAVA_OBJECT LONGNVARCHAR LONGVARBINARY LONGVARCHAR NCHAR NCLOB NULL NUMERIC NVARCHAR OTHER REAL REF ROWID ' +
  'SMALLINT SQLXML STRUCT TIME TIME_WITH_TIMEZONE TIMESTAMP TIMESTAMP_WITH_TIMEZONE TINYINT UNDEFINED VARBINARY VARCHAR'
).split(' ');

export function isNumericJdbcType(name: string | undefined): boolean {
  return /^(?:TINYINT|SMALLINT|INTEGER|BIGINT|NUMERIC|DECIMAL)$/.test(name ?? '');
}
