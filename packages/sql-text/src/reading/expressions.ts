import { words } from '../grammar';
import type { Call, Case, Expression, Group, Name, Part, Query, Window } from '../outline/nodes';
import { isCloser, isOpener } from './code-tokens';
import { type Boundary, holdsQuery } from './keywords';
import type { Reader } from './reader';
import { plainTable } from './table-names';

/** Keywords that come between two operands. */
const INFIX = words(`
  and or xor not is in like ilike rlike regexp glob match between div mod escape from for to by zone overlaps of using
  on separator placing
`);
/** Keywords that come before an operand. */
const PREFIX = words('not exists any some all distinct interval binary leading trailing both from symmetric variadic');
/** What comes after these is a type, a collation or an alias. */
const BEFORE_WORD = words('as :: collate');
/** Words that a parenthesis may follow, and that call no function. */
const NOT_FUNCTIONS = words('row array against columns sets varying group filter over operator');
const CONSTANTS = words('null true false default');
const TYPED_LITERALS = words('date time timestamp timestamptz');
const LOGICAL_SYMBOLS: Readonly<Record<string, string>> = { '||': 'or', '&&': 'and' };
const FRAMES = words('order rows range groups');

const nowhere: Boundary = () => false;
const atCaseWord: Boundary = (reader, isAfterOperand) =>
  ['when', 'then', 'else'].includes(reader.word()) || (isAfterOperand && reader.isAt('end'));

/** Reads up to a comma, a closing bracket or the boundary. The expression may be empty. */
export function readExpression(reader: Reader, boundary: Boundary): Expression {
  const parts = readParts(reader, boundary);
  return addExpression(reader, parts);
}

export function addExpression(reader: Reader, parts: readonly Part[]): Expression {
  const expression = { parts, start: parts[0]?.start ?? reader.end, end: parts.at(-1)?.end ?? reader.end };
  reader.expressions.push(expression);
  return expression;
}

export function readParts(reader: Reader, boundary: Boundary): Part[] {
  const parts: Part[] = [];
  while (!reader.isAtEnd && !reader.isAt(',') && !isCloser(reader.word())) {
    const last = parts.at(-1);
    const isAfterOperand = last !== undefined && last.kind !== 'operator';
    const previous = last?.kind === 'operator' ? last.word : '';
    const isWordNext = reader.isName() || reader.token()?.kind === 'string';
    if (isWordNext && (BEFORE_WORD.has(previous) || previous === '.')) readWord(reader, parts);
    else if (boundary(reader, isAfterOperand)) break;
    else if (previous === 'in' && reader.grammar.inTakesTable && isWordNext) parts.push(readInTable(reader));
    else parts.push(readPart(reader, isAfterOperand));
  }
  return parts;
}

/** A type's length, as in `numeric(9, 2)`, is no call. */
function readWord(reader: Reader, parts: Part[]): void {
  const { start } = reader;
  const { name } = reader.path();
  parts.push({ kind: 'word', name, start, end: reader.end });
  if (reader.isAt('(')) parts.push(readGroup(reader));
}

function readInTable(reader: Reader): Part {
  const { start } = reader;
  const path = reader.path();
  return reader.isAt('(') ? readCall(reader, path, start) : plainTable(reader, path, start);
}

function readPart(reader: Reader, isAfterOperand: boolean): Part {
  const { kind, word, start, end } = reader.token() ?? reader.fail();
  if (kind === 'mark') return reader.mark();
  if (kind === 'number' || kind === 'string') return { kind: 'literal', token: reader.next(), start, end };
  if (kind === 'symbol') return readSymbol(reader, isAfterOperand);
  if (reader.word(1) === '.' || kind === 'quoted-name') return readNamed(reader, isAfterOperand);

  // These are reserved, so one outside a subquery's parentheses starts a query that the outline would miss.
  if (word === 'select' || word === 'table') reader.fail();
  if (word === 'case') return reader.nested(() => readCase(reader));
  if (
    BEFORE_WORD.has(word) ||
    (isAfterOperand ? INFIX : PREFIX).has(word) ||
    followsNot(reader) ||
    atInnerClause(reader)
  ) {
    reader.skip();
    return { kind: 'operator', word, start, end };
  }
  if (CONSTANTS.has(word) && reader.word(1) !== '(') return { kind: 'literal', token: reader.next(), start, end };
  // In `order by a rows (…) preceding`, a window's frame starts.
  const isKeyword = NOT_FUNCTIONS.has(word) || (isAfterOperand && FRAMES.has(word));
  if (isKeyword && isOpener(reader.word(1))) return { kind: 'word', name: reader.name(), start, end };
  const string = reader.token(1)?.kind === 'string' ? reader.token(1) : undefined;
  if (string && !isAfterOperand && (TYPED_LITERALS.has(word) || string.start === end)) {
    reader.skip(2);
    return { kind: 'literal', token: string, start, end: string.end };
  }
  return readNamed(reader, isAfterOperand);
}

/** The keywords in an aggregate's `filter (where …)` and `order by …`. An operand follows them. */
function atInnerClause(reader: Reader): boolean {
  return reader.isAt('where') || reader.isAt('order', 'by') || (reader.isAt('by') && reader.word(-1) === 'order');
}

/** The second word of `not in`, `not like` and so on. */
function followsNot(reader: Reader): boolean {
  if (reader.word(-1) !== 'not') return false;
  return ['in', 'like', 'ilike', 'rlike', 'regexp', 'glob', 'between'].includes(reader.word());
}

function readSymbol(reader: Reader, isAfterOperand: boolean): Part {
  const { start } = reader;
  if (reader.isAt('(') && holdsQuery(reader)) return readSubquery(reader);
  if (isOpener(reader.word())) return readGroup(reader);
  if (reader.isAt(';')) reader.fail();
  const { word, end } = reader.next();
  if (word === '*' && !isAfterOperand) return { kind: 'star', qualifier: [], start, end };
  if ((word === '@' || word === '@@') && reader.grammar.hasVariables) {
    reader.path();
    return { kind: 'variable', start, end: reader.end };
  }
  const meaning = reader.grammar.hasLogicalSymbols ? LOGICAL_SYMBOLS[word] : undefined;
  return { kind: 'operator', word: meaning ?? word, start, end };
}

/** A column, a call, `t.*`, or a word that follows an operand. */
function readNamed(reader: Reader, isAfterOperand: boolean): Part {
  const { start, scope } = reader;
  const isSequence = reader.word(1) === 'value' && reader.word(2) === 'for';
  const { qualifier, name } = reader.path();
  if (reader.take('.', '*')) return { kind: 'star', qualifier: [...qualifier, name], start, end: reader.end };
  if (reader.isAt('(')) return readCall(reader, { qualifier, name }, start);
  if (isSequence) {
    // `next value for s`
    reader.skip(2);
    reader.path();
  }
  const { end } = reader;
  if (isSequence || (qualifier.length === 0 && !name.isQuoted && reader.grammar.bareFunctions.has(name.key))) {
    return addCall(reader, { kind: 'call', qualifier, name, arguments: [], window: undefined, scope, start, end });
  }
  if (isAfterOperand && qualifier.length === 0) return { kind: 'word', name, start, end };
  return { kind: 'column', qualifier, name, scope, start, end };
}

export function readCall(reader: Reader, path: { qualifier: Name[]; name: Name }, start: number): Call {
  const { scope } = reader;
  const takesQuery = reader.word(1) !== '(' && holdsQuery(reader);
  const args = takesQuery ? [addExpression(reader, [readSubquery(reader)])] : readGroup(reader).items;
  for (;;) {
    if (reader.isAt('filter', '(')) reader.skip();
    else if (reader.isAt('within', 'group') && reader.word(2) === '(') reader.skip(2);
    else break;
    readGroup(reader);
  }
  if (['ignore', 'respect'].includes(reader.word()) && reader.word(1) === 'nulls') reader.skip(2);
  const window = readOver(reader);
  return addCall(reader, { kind: 'call', ...path, arguments: args, window, scope, start, end: reader.end });
}

function addCall(reader: Reader, call: Call): Call {
  reader.calls.push(call);
  return call;
}

function readOver(reader: Reader): Window | undefined {
  // SQLite allows `over` as an alias.
  const hasName = reader.isName(1) && reader.word(1) !== 'from';
  if (!reader.isAt('over') || !(hasName || reader.word(1) === '(')) return undefined;
  reader.skip();
  if (!hasName) return readWindow(reader);
  const base = reader.name();
  return { base, partitionBy: [], start: base.start, end: base.end };
}

export function readWindow(reader: Reader): Window {
  const { start } = reader;
  const atFrame: Boundary = (_, isAfterOperand) => isAfterOperand && FRAMES.has(reader.word());
  return reader.nested(() => {
    reader.expect('(');
    const hasBase = reader.isName() && !reader.isAt('partition', 'by') && !FRAMES.has(reader.word());
    const base = hasBase ? reader.name() : undefined;
    const partitionBy = reader.take('partition', 'by') ? reader.list(() => readExpression(reader, atFrame)) : [];
    if (!reader.take('order', 'by') && FRAMES.has(reader.word())) reader.skip();
    if (!reader.isAt(')')) reader.list(() => readExpression(reader, nowhere));
    reader.expect(')');
    return { base, partitionBy, start, end: reader.end };
  });
}

export function readGroup(reader: Reader): Group {
  if (!isOpener(reader.word())) reader.fail();
  const { start, word: bracket } = reader.next();
  const items = isCloser(reader.word()) ? [] : reader.nested(() => reader.list(() => readExpression(reader, nowhere)));
  return { kind: 'group', bracket, items, start, end: reader.next().end };
}

/** A query in parentheses. */
export function readSubquery(reader: Reader): Query {
  const { start } = reader;
  reader.expect('(');
  const body = reader.nested(() => reader.readBody(reader));
  if (body.kind !== 'query') reader.fail();
  reader.expect(')');
  return Object.assign(body, { start, end: reader.end });
}

function readCase(reader: Reader): Case {
  const { start } = reader.next();
  const subject = reader.isAt('when') ? undefined : readExpression(reader, atCaseWord);
  const branches: Case['branches'][number][] = [];
  while (reader.take('when')) {
    const when = readExpression(reader, atCaseWord);
    reader.expect('then');
    branches.push({ when, then: readExpression(reader, atCaseWord) });
  }
  const otherwise = reader.take('else') ? readExpression(reader, atCaseWord) : undefined;
  reader.expect('end');
  return { kind: 'case', subject, branches, otherwise, start, end: reader.end };
}
