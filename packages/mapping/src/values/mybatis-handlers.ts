import type { ValueType } from './type-handler';

const BY_TYPE: Record<ValueType | 'natural', readonly string[]> = {
  string: ['String', 'NString', 'Character', 'Clob', 'NClob', 'ClobReader', 'Sqlxml', 'Enum', 'LocalTime', 'SqlTime'],
  number: ['Byte', 'Short', 'Integer', 'Float', 'Double', 'Year', 'Month'],
  bigint: ['BigInteger'],
  boolean: ['Boolean'],
  decimal: ['BigDecimal'],
  date: ['DateOnly', 'SqlDate', 'LocalDate'],
  timestamp: ['Date', 'SqlTimestamp', 'Instant', 'LocalDateTime', 'OffsetDateTime', 'ZonedDateTime'],
  json: [],
  bytes: ['Blob', 'BlobInputStream', 'ByteArray', 'ByteObjectArray', 'BlobByteObjectArray'],
  natural: ['Long', 'Object', 'Unknown', 'Array', 'TimeOnly', 'OffsetTime', 'YearMonth'],
};

/** The handlers that come with MyBatis, by full class name, as our types. */
export const MYBATIS_HANDLERS: ReadonlyMap<string, ValueType | undefined> = new Map(
  Object.entries(BY_TYPE).flatMap(([type, names]) =>
    names.map((name): [string, ValueType | undefined] => [
      `org.apache.ibatis.type.${name}TypeHandler`,
      type === 'natural' ? undefined : (type as ValueType),
    ]),
  ),
);
