import type { ListClause, Lock, Query, QueryOperand, SelectBlock, Values, WithClause } from '../outline/nodes';
import type { Span } from '../span';
import { readByClause, readCondition, readLimit, readLocks, readSelectItem } from './clauses';
import { readGroup, readSubquery, readWindow } from './expressions';
import { readFromClause, readTableName } from './from-clause';
import { atClause, SET_OPERATORS } from './keywords';
import type { OpenScope, Reader } from './reader';

/** What the blocks of one query note for it. */
interface QueryState {
  into: Span | undefined;
}

/** Reads a query, from after its `with` clause. */
export function readQuery(reader: Reader, withClause: WithClause | undefined): Query {
  const start = withClause?.start ?? reader.start;
  const state: QueryState = { into: undefined };
  const operands: QueryOperand[] = [];
  const setOperators: string[] = [];
  const locks: Lock[] = [];
  let operandsEnd: number;
  for (;;) {
    operands.push(readOperand(reader, state));
    operandsEnd = reader.end;
    readLocks(reader, locks);
    if (!SET_OPERATORS.has(reader.word())) break;
    const operator = reader.next().word;
    reader.take('distinct');
    setOperators.push(reader.take('all') ? `${operator} all` : operator);
  }

  // The order of a single block may name the columns of its tables. That of a union names only its own.
  const [first] = operands;
  const isOneBlock = operands.length === 1 && first?.kind === 'select';
  const scope = isOneBlock ? (first.scope as OpenScope) : { sources: [], outer: reader.scope };
  const orderBy = reader.inScope(scope, () => readByClause(reader, 'order'));
  readLocks(reader, locks);
  const limit = readLimit(reader);
  readInto(reader, state);
  readLocks(reader, locks);
  readInto(reader, state);
  const query: Query = {
    kind: 'query',
    with: withClause,
    operands,
    setOperators,
    orderBy,
    limit,
    limitPosition: orderBy?.end ?? operandsEnd,
    locks,
    into: state.into,
    start,
    end: reader.end,
  };
  reader.queries.push(query);
  return query;
}

function readOperand(reader: Reader, state: QueryState): QueryOperand {
  if (reader.isAt('(')) return readSubquery(reader);
  if (reader.isAt('values') || reader.isAt('value')) return readValues(reader);
  if (reader.take('table')) return readTableName(reader);
  return reader.inScope({ sources: [], outer: reader.scope }, () => readBlock(reader, state));
}

function readValues(reader: Reader): Values {
  const { start } = reader.next();
  const rows = reader.list(() => {
    reader.take('row');
    return readGroup(reader);
  });
  return { kind: 'values', rows, start, end: reader.end };
}

function readBlock(reader: Reader, state: QueryState): SelectBlock {
  const { start, scope } = reader;
  reader.expect('select');
  const distinct = readSelectOptions(reader);
  // PostgreSQL allows a select with no columns.
  const isEmpty = reader.isAtEnd || reader.isAt(')') || atClause(reader, false);
  const items = isEmpty ? [] : reader.list(() => readSelectItem(reader));
  readInto(reader, state);
  const from = reader.isAt('from') ? readFromClause(reader, reader.next().start) : undefined;
  const where = readCondition(reader, 'where');
  const groupBy = readByClause(reader, 'group');
  const having = readCondition(reader, 'having');
  const windows = reader.take('window') ? reader.list(() => readNamedWindow(reader)) : [];
  const { end } = reader;
  const block: SelectBlock = {
    kind: 'select',
    scope,
    distinct,
    items,
    from,
    where,
    groupBy,
    having,
    windows,
    start,
    end,
  };
  reader.blocks.push(block);
  return block;
}

/** Reads the words between `select` and its items, and gives the `distinct` among them. */
function readSelectOptions(reader: Reader): ListClause | undefined {
  let distinct: ListClause | undefined;
  for (;;) {
    const { start } = reader;
    if (reader.take('distinct') || reader.takeModifier('distinctrow')) {
      distinct = { items: reader.take('on') ? readGroup(reader).items : [], start, end: reader.end };
    } else if (!reader.take('all') && !(reader.word(1) !== '.' && reader.takeModifier(reader.word()))) return distinct;
  }
}

function readNamedWindow(reader: Reader): SelectBlock['windows'][number] {
  const name = reader.name();
  reader.expect('as');
  return { name, window: readWindow(reader) };
}

function readInto(reader: Reader, state: QueryState): void {
  const { start } = reader;
  if (!reader.take('into')) return;
  do reader.next();
  while (!reader.isAtEnd && !reader.isAt(')') && (reader.word(-1) === '.' || !atClause(reader, true)));
  state.into = { start, end: reader.end };
}
