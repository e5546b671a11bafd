import { words } from '../grammar';
import type { Reader } from './reader';

// Many keywords may also be names. These tests tell the two apart by the tokens that follow.

/** Says whether the next token ends an expression. `isAfterOperand`: a name could only be an alias here. */
export type Boundary = (reader: Reader, isAfterOperand: boolean) => boolean;

export const SET_OPERATORS = words('union intersect except');
/** Every database reserves these. */
const CLAUSE_WORDS = words('from where having limit into union intersect except');
const QUERY_STARTS = words('select with values table');
const LOCK_STRENGTHS = words('update share no key read');
const JOIN_WORDS = words('natural inner cross left right full outer');

export const atClause: Boundary = (reader, isAfterOperand) => {
  const word = reader.word();
  if (word === 'from') return !(reader.word(-1) === 'distinct' && ['is', 'not'].includes(reader.word(-2)));
  if (CLAUSE_WORDS.has(word)) return true;
  switch (word) {
    case 'group':
    case 'order':
      return reader.word(1) === 'by';
    case 'window':
      return reader.word(2) === 'as' && reader.word(3) === '(';
    case 'on':
      return atUpsert(reader);
    case 'procedure':
      return isAfterOperand && reader.word(2) === '(';
    case 'returning':
      return isAfterOperand && reader.token(1) !== undefined && ![',', 'from', 'set', ')'].includes(reader.word(1));
    default:
      return atLock(reader) || (isAfterOperand && atOffsetOrFetch(reader));
  }
};

export function atLock(reader: Reader): boolean {
  if (reader.isAt('for')) return LOCK_STRENGTHS.has(reader.word(1));
  return reader.isAt('lock', 'in') && reader.word(2) === 'share';
}

export function atOffsetOrFetch(reader: Reader): boolean {
  if (reader.isAt('fetch')) return reader.word(1) === 'first' || reader.word(1) === 'next';
  if (!reader.isAt('offset')) return false;
  const kind = reader.token(1)?.kind;
  if (kind === 'number' || kind === 'mark' || kind === 'string') return true;
  return ['(', '+', '-', 'null', 'case'].includes(reader.word(1)) || (reader.isName(1) && isCallAt(reader, 1));
}

function isCallAt(reader: Reader, offset: number): boolean {
  const word = reader.word(offset);
  return reader.word(offset + 1) === '(' && !CLAUSE_WORDS.has(word) && !['join', 'on', 'using'].includes(word);
}

export function atUpsert(reader: Reader): boolean {
  if (reader.isAt('on', 'duplicate')) return reader.word(2) === 'key';
  return reader.isAt('on', 'conflict') && ['(', 'do', 'on'].includes(reader.word(2));
}

/** How many tokens the keywords of a join take, or 0 where none starts. */
export function joinLength(reader: Reader): number {
  if (reader.isAt('straight_join') && reader.grammar.modifiers.has('straight_join')) return 1;
  let length = 0;
  while (length < 3 && JOIN_WORDS.has(reader.word(length))) length++;
  return reader.word(length) === 'join' ? length + 1 : 0;
}

/** The end of a join's condition. */
export const atJoinEnd: Boundary = (reader, isAfterOperand) =>
  atClause(reader, isAfterOperand) ||
  joinLength(reader) > 0 ||
  ['on', 'using', 'when'].includes(reader.word()) ||
  (reader.isAt('set') && reader.grammar.writesJoins);

/** Whether the parenthesis at `offset` holds a query, and not values or a join. */
export function holdsQuery(reader: Reader, offset = 0): boolean {
  // In `((select 1) + 2)` and `((select 1) t join u)` only the inner parenthesis holds one.
  for (; reader.word(offset + 1) === '('; offset++) {
    const after = reader.word(reader.afterBrackets(offset + 1));
    if (after !== ')' && !SET_OPERATORS.has(after) && !['order', 'limit', 'offset', 'fetch', 'for'].includes(after)) {
      return false;
    }
  }
  const [first, second] = [reader.word(offset + 1), reader.word(offset + 2)];
  if (first === 'values') return (second === '(' && !isInsertedValue(reader, offset + 1)) || second === 'row';
  return QUERY_STARTS.has(first) && (first === 'select' || reader.isName(offset + 2));
}

/** MySQL's `values(column)`, which an upsert's assignments use. */
function isInsertedValue(reader: Reader, offset: number): boolean {
  if (!reader.grammar.writesJoins || !reader.isName(offset + 2)) return false;
  const isKeyword = ['null', 'true', 'false'].includes(reader.word(offset + 2));
  return !isKeyword && (reader.word(offset + 3) === ')' || reader.word(offset + 3) === '.');
}
