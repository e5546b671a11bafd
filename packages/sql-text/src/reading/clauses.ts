import { words } from '../grammar';
import type { Condition, Expression, Limit, ListClause, Lock, Part, SelectItem } from '../outline/nodes';
import { addExpression, readExpression, readParts } from './expressions';
import { atClause, atLock, atOffsetOrFetch, type Boundary } from './keywords';
import type { Reader } from './reader';

// The clauses that queries and writes share.

/** These end an interval or a type, as in `interval 1 day` and `::double precision`. */
const ENDS_OF_TYPES = /^(?:precision|varying|(?:\w+_)?(?:year|quarter|month|week|day|hour|minute|(?:micro)?second))$/;
const POSTFIX = words('isnull notnull');
const AFTER_NUMBER = words('row rows percent offset');

export function readCondition(reader: Reader, keyword: string, boundary = atClause): Condition | undefined {
  const { start } = reader;
  if (!reader.take(keyword)) return undefined;
  return { expression: readRequired(reader, boundary), start, end: reader.end };
}

export function readRequired(reader: Reader, boundary: Boundary): Expression {
  const expression = readExpression(reader, boundary);
  return expression.parts.length > 0 ? expression : reader.fail();
}

/** `group by` or `order by`. */
export function readByClause(reader: Reader, keyword: string): ListClause | undefined {
  const { start } = reader;
  if (!reader.take(keyword, 'by')) return undefined;
  return { items: reader.list(() => readRequired(reader, atClause)), start, end: reader.end };
}

export function readSelectItem(reader: Reader): SelectItem {
  const { start } = reader;
  const parts = readParts(reader, atClause);
  if (parts.length === 0) reader.fail();
  const last = parts.at(-1);
  const length = last?.kind === 'word' ? aliasLength(parts, last.name.isQuoted ? '' : last.name.key) : 0;
  const alias = last?.kind === 'word' && length > 0 ? last.name : undefined;
  return { expression: addExpression(reader, parts.slice(0, parts.length - length)), alias, start, end: reader.end };
}

/** How many parts at the end of a select item give its alias, where the last one is a word. */
function aliasLength(parts: readonly Part[], word: string): number {
  const before = parts.at(-2);
  if (before?.kind === 'operator') return before.word === 'as' ? 2 : 0;
  const hasType = parts.some((part) => part.kind === 'operator' && (part.word === 'interval' || part.word === '::'));
  return POSTFIX.has(word) || (hasType && ENDS_OF_TYPES.test(word)) ? 0 : 1;
}

export function readLimit(reader: Reader): Limit | undefined {
  const { start } = reader;
  if (!reader.isAt('limit') && !atOffsetOrFetch(reader)) return undefined;
  const atEnd: Boundary = (_, isAfterOperand) => AFTER_NUMBER.has(reader.word()) || atClause(reader, isAfterOperand);
  const takeRows = (): boolean => reader.word(1) !== 'examined' && (reader.take('rows') || reader.take('row'));
  let count: Expression | undefined;
  let offset: Expression | undefined;
  let isSpecial = false;
  for (;;) {
    if (reader.take('limit')) {
      if (reader.take('all') || reader.isAt('rows', 'examined')) continue;
      count = readRequired(reader, atEnd);
      if (!reader.take(',')) continue;
      offset = count;
      count = readRequired(reader, atEnd);
    } else if (reader.take('offset')) {
      offset = readRequired(reader, atEnd);
      takeRows();
    } else if (reader.take('fetch', 'first') || reader.take('fetch', 'next')) {
      count = readExpression(reader, atEnd);
      if (reader.take('percent')) isSpecial = true;
      takeRows();
      if (reader.take('with', 'ties')) isSpecial = true;
      else reader.expect('only');
    } else if (reader.take('rows', 'examined')) {
      readRequired(reader, atEnd);
      isSpecial = true;
    } else return { count, offset, isSpecial, start, end: reader.end };
  }
}

export function readLocks(reader: Reader, locks: Lock[]): void {
  while (atLock(reader)) {
    const { start } = reader;
    reader.skip(reader.isAt('lock') || reader.word(1) === 'no' ? 4 : 2);
    if (reader.word(-1) === 'key' || reader.word(-1) === 'read') reader.skip();
    if (reader.take('of')) reader.list(() => reader.path());
    if (reader.take('wait')) reader.next();
    reader.take('nowait');
    const skipsLocked = reader.take('skip', 'locked');
    locks.push({ skipsLocked, start, end: reader.end });
  }
}
