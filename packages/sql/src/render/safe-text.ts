import { type Enclosure, lex, type Lexeme, type SqlSyntax } from '@rowbound/sql-text';
import { bindingError, Fault } from '../fault';
import { isKeyword } from './keywords';
import { isWordCharacter, type Piece, type Untrusted } from './output';

// Safety has two halves. `safeText` escapes a value for the place where the parser saw its `${}`. Which text ends up
// next to it is known only after rendering, so `verify` then scans the finished SQL and holds each value to that place.

const USE_RAW = 'Bind it with #{}, or wrap SQL that you trust in raw().';
const NUMBER = /^-?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?$/;
const NAME = /^[\p{L}\p{M}\p{N}_.]+$/u;
/** With no quote, backslash or comment sign inside, it is one name however a server reads escapes. */
const QUOTED_NAME =
  /(?<=^|[\s,.])(?:"[\p{L}\p{M}\p{N}_ -]+"|`[\p{L}\p{M}\p{N}_ -]+`|\[[\p{L}\p{M}\p{N}_ -]+\])(?=$|[\s,.])/gu;
const ORDERING = /^(?:asc|desc|(?:asc |desc )?nulls (?:first|last))?$/i;
const COMMENT_TEXT = /^[\p{L}\p{M}\p{N} _.,:=()-]*$/u;

export function safeText(text: string, enclosure: Enclosure | undefined, syntax: SqlSyntax): string {
  if (!enclosure) {
    if (isBareSafe(withPlainNames(text, syntax))) return text;
    throw new Fault('Outside quotes, the value must be numbers, or names with an optional asc or desc.', USE_RAW);
  }
  if (enclosure.kind === 'comment') {
    if (COMMENT_TEXT.test(text)) return text;
    throw new Fault('In a comment, the value may hold only letters, digits, spaces and _ . , : = ( ) -.', USE_RAW);
  }
  if (text.includes('\0')) throw new Fault('The value holds a NUL character, which SQL text cannot.', USE_RAW);
  const { close } = enclosure;
  // Nothing can be escaped in `[…]` or `$$…$$`. `verify` refuses a value that ends them.
  if (close === ']' || close.startsWith('$')) return text;
  if (syntax.portable && enclosure.open !== "E'" && text.includes('\\')) {
    throw new Fault('The value holds a backslash, whose meaning in quotes depends on the database.', USE_RAW);
  }
  // A doubled quote stays inside whether or not the server honours backslashes.
  return (enclosure.backslashEscapes ? text.replaceAll('\\', '\\\\') : text).replaceAll(close, close + close);
}

/** Puts a plain name in place of each one that is in this database's quotes for names. */
function withPlainNames(text: string, { mysqlQuoting, backticks, brackets }: SqlSyntax): string {
  const quotesNames: Record<string, boolean> = { '"': !mysqlQuoting, '`': backticks, '[': brackets };
  return text.replace(QUOTED_NAME, (name) => (quotesNames[name.charAt(0)] && !name.includes('--') ? 'name' : name));
}

function isBareSafe(text: string): boolean {
  const items = text.split(',').map((item) => item.split(/[ \t\r\n]+/).filter((word) => word !== ''));
  if (items.length === 1 && ORDERING.test(items.flat().join(' '))) return true;
  return items.every(([head = '', ...rest]) => {
    const isName = NAME.test(head) && !head.startsWith('.') && !head.includes('..');
    return (isName || NUMBER.test(head)) && ORDERING.test(rest.join(' '));
  });
}

interface Span {
  readonly start: number;
  readonly end: number;
  readonly text: string;
  readonly untrusted: Untrusted;
}

/** Throws unless each untrusted piece of `sql` stays what it was escaped to be. */
export function verify(sql: string, pieces: readonly Piece[], syntax: SqlSyntax): void {
  const spans: Span[] = [];
  let start = 0;
  for (const { text, untrusted } of pieces) {
    if (untrusted) spans.push({ start, end: start + text.length, text, untrusted });
    start += text.length;
  }
  verifyReading(sql, spans, syntax, true);
  if ((syntax.portable || syntax.mysqlQuoting) && sql.includes('\\')) {
    // The server may read the author's backslashes the other way. One plain word is harmless wherever it lands.
    const exposed = spans.filter(({ text, untrusted }) => untrusted.enclosure && /\W/.test(text));
    verifyReading(sql, exposed, { ...syntax, backslashEscapes: !syntax.backslashEscapes }, false);
  }
}

function verifyReading(sql: string, spans: readonly Span[], syntax: SqlSyntax, expected: boolean): void {
  const { lexemes, open } = lex(sql, syntax);
  const reading = { sql, lexemes, syntax, expected, open, checked: -1, codeComments: /\/\*M?!/.test(sql) };
  let index = 0;
  let previousEnd = 0;
  for (const span of spans) {
    while ((lexemes[index]?.end ?? Infinity) < span.start) index++;
    const { enclosure } = span.untrusted;
    const cause = enclosure ? enclosedFault(reading, index, span, previousEnd) : bareFault(reading, index, span);
    if (cause) throw bindingError(span.untrusted, new Fault(cause, USE_RAW));
    previousEnd = span.end;
  }
}

interface Reading {
  readonly sql: string;
  readonly lexemes: readonly Lexeme[];
  readonly syntax: SqlSyntax;
  /** This is the reading that the values were escaped for. */
  readonly expected: boolean;
  readonly open: Enclosure | undefined;
  /** The SQL holds one of MySQL's `/*!` comments, which a server may skip without regard to the quotes in it. */
  readonly codeComments: boolean;
  /** The last lexeme whose text was checked, so that many values in one word do not each read all of it. */
  checked: number;
}

/** `index` is that of the first lexeme that does not end before the span. */
function enclosedFault(reading: Reading, index: number, span: Span, previousEnd: number): string | undefined {
  const { sql, lexemes } = reading;
  const escapes = 'The value would not stay inside its quotes or comment.';
  const lexeme = lexemes[index];
  const found = lexeme?.enclosure;
  const wanted = span.untrusted.enclosure;
  if (!lexeme || !found || found.open !== wanted?.open) return escapes;
  const isLineComment = found.close === '\n';
  if (reading.open && index === lexemes.length - 1 && !isLineComment) return escapes;
  const innerEnd = lexeme.end - (isLineComment ? 0 : found.close.length);
  if (span.start < lexeme.start + found.open.length || span.end > innerEnd) return escapes;
  if (reading.expected && found.backslashEscapes !== wanted.backslashEscapes) return escapes;

  let backslashes = 0;
  while (span.start - backslashes > previousEnd && sql[span.start - backslashes - 1] === '\\') backslashes++;
  if (found.backslashEscapes && backslashes % 2 === 1) return 'The backslash before it would escape the value.';
  const around = sql.slice(span.start - 1, span.end + 1);
  if (found.open === '/*' && around.includes('/*')) return escapes;
  if (reading.codeComments && around.includes('*/')) return escapes;
  if (found.open.startsWith('$') && /^(?:do|as|plpgsql|sql)$/i.test(lexemes[index - 1]?.text ?? '')) {
    const isPlain = !/[^\w.]/.test(span.text) && !isKeyword(span.text, reading.syntax);
    if (!isPlain) return 'These dollar quotes hold code, so the value must be one name or number.';
  }
  return undefined;
}

function bareFault(reading: Reading, first: number, { start, end, text }: Span): string | undefined {
  const { sql, lexemes, syntax } = reading;
  const merges = 'The value would merge with the SQL around it.';
  // As part of a longer name, as in `log_${month}`, the value must not end that name and start something else.
  if (isWordCharacter(sql[start - 1]) && /^\s|[,+-]/.test(text)) return merges;
  if (isWordCharacter(sql[end]) && /[\s,+-]/.test(text)) return merges;
  const qualifies = isWordCharacter(sql[end]) || /["`[*]/.test(sql.charAt(end));
  if (/\.[\s,]/.test(text) || (text.endsWith('.') && !qualifies)) return 'The value ends a name with a dot.';
  for (let index = first; index < lexemes.length; index++) {
    const lexeme = lexemes[index];
    if (!lexeme || lexeme.start >= end) break;
    if (lexeme.end <= start || index === reading.checked) continue;
    reading.checked = index;
    if (lexeme.kind === 'symbol' || lexeme.kind === 'number') continue;
    const isName = lexeme.kind === 'quoted-name' ? standsAlone(reading, lexeme, start, end) : lexeme.kind === 'word';
    if (!isName || lexeme.text.includes('$')) return merges;
    const before = lexemes[index - 1];
    // Servers differ on where the number in `1union` or `0x1for` ends.
    if (before?.kind === 'number' && before.end === lexeme.start) return merges;
    if (lexeme.kind === 'word' && isKeyword(lexeme.text, syntax)) return 'The value holds a keyword of SQL.';
    let previous = index - 1;
    while (lexemes[previous]?.kind === 'comment') previous--;
    if (previous < 0 || lexemes[previous]?.text === ';') return 'The value would start a statement.';
  }
  return undefined;
}

/** Whether a quoted name is all the value's own, with no prefix such as `U&` that changes how it is read. */
function standsAlone({ sql, syntax }: Reading, name: Lexeme, start: number, end: number): boolean {
  // To an unknown database, the author's `\"` may have left a string open, which the name's quote would close.
  if (syntax.portable && sql.includes('\\')) return false;
  const before = sql[name.start - 1];
  return name.start >= start && name.end <= end && !isWordCharacter(before) && before !== '&' && before !== '@';
}
