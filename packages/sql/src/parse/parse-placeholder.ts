import { didYouMean, isForbiddenName, parsePath, type PathSegment, type Place } from '@rowbound/reflection';
import { excerpt, Fault } from '../fault';
import type { PlaceholderNode } from '../nodes';
import type { Placeholder } from '../placeholder';

const ATTRIBUTES = ['jdbcType', 'javaType', 'type', 'typeHandler', 'mode', 'resultMap', 'numericScale', 'jdbcTypeName'];
const MODES = ['IN', 'OUT', 'INOUT'] as const;
const JDBC_TYPES = `ARRAY BIGINT BINARY BIT BLOB BOOLEAN CHAR CLOB CURSOR DATALINK DATE DATETIMEOFFSET DECIMAL DISTINCT
  DOUBLE FLOAT INTEGER JAVA_OBJECT LONGNVARCHAR LONGVARBINARY LONGVARCHAR NCHAR NCLOB NULL NUMERIC NVARCHAR OTHER REAL
  REF ROWID SMALLINT SQLXML STRUCT TIME TIMESTAMP TIMESTAMP_WITH_TIMEZONE TIME_WITH_TIMEZONE TINYINT UNDEFINED
  VARBINARY VARCHAR`.split(/\s+/);

const OPERATOR = /[+*/%()!?=<>&|'"{#\\]|-\d+$|(?:^| )(?:and|or|not) /;
/** A map's key may have spaces between its words, as in `#{start date}`. */
const STRAY_SPACE = /[^\S ]|[^\p{L}\p{N}_] | [^\p{L}\p{N}_]/u;

/** Reads what stands between `#{` and `}`. */
export function parsePlaceholder(content: string, place: Place): PlaceholderNode {
  const [head = '', ...options] = splitOutsideBrackets(content, ',');
  const [path = '', ...shortType] = splitOutsideBrackets(head, ':');
  const segments = segmentsOf(path);
  const attributes: Record<string, string> = {};
  for (const option of [...shortType.map((type) => `jdbcType=${type}`), ...options]) {
    if (option === '') continue;
    const [name = '', value = '', ...rest] = option.split('=').map((part) => part.trim());
    if (!ATTRIBUTES.includes(name)) {
      const fix = didYouMean(name, ATTRIBUTES) ?? `The attributes are ${ATTRIBUTES.join(', ')}.`;
      throw new Fault(`"${excerpt(name)}" is not an attribute.`, fix);
    }
    if (value === '' || rest.length > 0) throw new Fault(`"${name}" needs one value.`, `Write ${name}=value.`);
    attributes[name] = value;
  }
  const { jdbcType, mode, numericScale, jdbcTypeName, ...others } = attributes;
  const placeholder: Placeholder = {
    path,
    ...others,
    ...(jdbcType && { jdbcType: oneOf(JDBC_TYPES, jdbcType, 'JDBC type') }),
    ...(mode && { mode: oneOf(MODES, mode, 'mode') }),
    place,
  };
  const listPlaceholder = { list: true, ...placeholder };
  return { kind: 'placeholder', source: `#{${content}}`, place, placeholder, listPlaceholder, segments };
}

function oneOf<T extends string>(known: readonly T[], written: string, what: string): T {
  const upper = written.toUpperCase();
  const found = known.find((name) => name === upper);
  if (found) return found;
  const longer = known.find((name) => name.startsWith(upper));
  const fix = longer ? `Did you mean "${longer}"?` : (didYouMean(upper, known) ?? `Use one of ${known.join(', ')}.`);
  throw new Fault(`"${excerpt(written)}" is not a ${what}.`, fix);
}

function segmentsOf(path: string): readonly PathSegment[] {
  if (path === '') throw new Fault('The name is missing.', 'Write it first, as in #{id}.');
  const outsideBrackets = path.replace(/\[[^[\]]*\]/g, '');
  if (OPERATOR.test(outsideBrackets) || STRAY_SPACE.test(outsideBrackets)) {
    throw new Fault('A placeholder takes a path, not an expression.', 'Compute the value with <bind>.');
  }
  const { segments, fault } = parsePath(path);
  if (segments) return segments;
  // To MyBatis these names are absent keys like any other, and the reflector reads them as absent too.
  const forbidden = path.split(/[.[\]'"]/).find(isForbiddenName);
  if (forbidden) return [forbidden];
  throw new Fault(`This is not a path: ${fault}.`, 'Write names with dots and brackets, as in #{order.lines[0]}.');
}

function splitOutsideBrackets(text: string, separator: string): string[] {
  const parts: string[] = [];
  let start = 0;
  let bracketed = false;
  for (let at = 0; at <= text.length; at++) {
    if (text[at] === '[' || text[at] === ']') bracketed = text[at] === '[';
    if (at < text.length && (bracketed || text[at] !== separator)) continue;
    parts.push(text.slice(start, at).trim());
    start = at + 1;
  }
  return parts;
}
