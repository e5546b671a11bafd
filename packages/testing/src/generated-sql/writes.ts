import { LIBRARY_TABLES } from './library';
import { condition, constant, expression, namedTable, query, scopeOf, withClause } from './queries';

// Each gives `{ sql, verb, canReturn }`. `canReturn`: the database takes a `returning` clause on it.

function target(draft, table) {
  draft.writes.add(table);
  // MySQL refuses many subqueries on the table that is written.
  draft.avoid = table;
  const name = draft.name(table);
  return { name, scope: scopeOf(draft, name, LIBRARY_TABLES[table]) };
}

function leadingWith(draft) {
  return !draft.isMysql && draft.chance(0.25) && withClause(draft, 1);
}

export function insert(draft) {
  const { name } = target(draft, 'claim');
  const head = leadingWith(draft);
  const row = () => `(${constant(draft, 'int')}, ${constant(draft, 'text')})`;
  const rows = draft.oneOf(
    () => `(book_id, note) values ${draft.some(1, 3, row).join(', ')}`,
    () => `(book_id, note) ${query(draft, ['int', 'text'], 1, { ordered: true }).sql}`,
    () =>
      `(book_id, note) ${query(draft, ['int', 'text'], 1, { ordered: true, isTop: true, repeatsLabels: false }).sql}`,
    () => upsert(draft),
    () => (draft.isMysql ? `set book_id = ${constant(draft, 'int')}, note = 'set'` : 'default values'),
    !draft.isSqlite && (() => lockedRows(draft)),
  );
  const mayReplace = !draft.isPostgres && !/on (conflict|duplicate)/.test(rows);
  const verb = mayReplace && draft.chance(0.15) ? 'replace' : 'insert';
  const modifier = draft.pick([
    '',
    '',
    draft.isMysql && 'low_priority',
    draft.isSqlite && verb === 'insert' && 'or ignore',
  ]);
  return { sql: draft.join(head, draft.keyword(verb), modifier, `into ${name}`, rows), verb, canReturn: true };
}

function lockedRows(draft) {
  draft.reads.add('book');
  const tail = [`limit ${draft.between(1, 2)}`, 'for update skip locked'];
  if (draft.isPostgres && draft.chance(0.5)) tail.reverse();
  return draft.join(
    '(book_id) select id from book order by id',
    ...tail,
    draft.isPostgres && draft.chance(0.5) && 'on conflict do nothing',
  );
}

function upsert(draft) {
  const row = `(id, book_id, note) values (${draft.between(1, 4)}, ${constant(draft, 'int')}, 'new')`;
  if (draft.isMysql) return draft.join(row, 'on duplicate key update note = values(note), book_id = book_id + 1');
  const action = draft.pick(['do nothing', 'do update set note = excluded.note where claim.book_id > 1']);
  return draft.join(row, `on conflict (id) ${action}`);
}

/** The `where`, and at times an order and limit. */
function filter(draft, scope, mayLimit) {
  const where = draft.chance(0.9) && `${draft.keyword('where')} ${condition(draft, scope, 1)}`;
  const isLimited = mayLimit && !draft.isPostgres && draft.chance(0.35);
  return [
    where,
    isLimited && `order by id ${draft.pick(['asc', 'desc'])}`,
    isLimited && `limit ${draft.bind(draft.between(1, 3))}`,
  ];
}

function joinedTo(draft, name) {
  const other = namedTable(draft);
  return { sql: other.sql, on: `${other.scope[0].sql} = ${name}.id`, scope: other.scope };
}

export function update(draft) {
  const table = draft.pick(Object.keys(LIBRARY_TABLES));
  const { name, scope } = target(draft, table);
  const head = leadingWith(draft);
  const changed = draft.pick(LIBRARY_TABLES[table].slice(1));
  const value = draft.chance(0.5) ? constant(draft, changed.type) : expression(draft, scope, changed.type, 1);
  const assignment = `${draft.name(changed.name)} = ${value}`;
  const keyword = draft.keyword('update');
  const result = { verb: 'update', canReturn: !draft.isMysql };
  if (draft.chance(0.75)) {
    const modifier = draft.pick([
      '',
      '',
      draft.isMysql && 'ignore',
      draft.isSqlite && 'or abort',
      draft.isPostgres && 'only',
    ]);
    return {
      ...result,
      sql: draft.join(head, keyword, modifier, name, `set ${assignment}`, ...filter(draft, scope, true)),
    };
  }
  const other = joinedTo(draft, name);
  const clauses = draft.isMysql
    ? [`join ${other.sql} on ${other.on}`, `set ${name}.${assignment}`, ...filter(draft, other.scope, false)]
    : [`set ${assignment}`, `from ${other.sql}`, `where ${other.on} and ${condition(draft, other.scope, 1)}`];
  return { ...result, sql: draft.join(head, keyword, name, ...clauses) };
}

export function remove(draft) {
  const { name, scope } = target(draft, draft.pick(Object.keys(LIBRARY_TABLES)));
  const head = leadingWith(draft);
  if (draft.isSqlite || draft.chance(0.75)) {
    const sql = draft.join(head, draft.keyword('delete from'), name, ...filter(draft, scope, true));
    return { sql, verb: 'delete', canReturn: true };
  }
  const other = joinedTo(draft, name);
  const where = `where ${other.on} and ${condition(draft, other.scope, 1)}`;
  const tables = draft.isMysql
    ? draft.pick([`${name} from ${name}, ${other.sql}`, `from ${name} using ${name} join ${other.sql}`])
    : `from ${name} using ${other.sql}`;
  return { sql: draft.join(head, 'delete', tables, where), verb: 'delete', canReturn: !draft.isMysql };
}
