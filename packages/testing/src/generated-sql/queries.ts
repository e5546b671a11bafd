import { LIBRARY_TABLES } from './library';

// A scope is a list of the columns that an expression may use: `{ sql, type }`, where the type is `int` or `text`.
// `depth` is how many more levels of subqueries are allowed. Every limit follows a total order, and every window
// function gives one answer, so a query's rows depend on the data alone.

const WORDS = ['ann', 'se', 'poem', 'tale', 'oak', 'no'];
const TRAPS = ["'limit 1; --'", "'it''s for update'", "') from ('"];
const LABELS = ['n', 'title', 'id', 'total', 'first', 'share', 'locked', 'value', 'limit', 'offset', 'union', 'my col'];

export function constant(draft, type) {
  if (type === 'int') return draft.chance(0.5) ? draft.bind(draft.between(1, 9)) : String(draft.between(1, 9));
  if (draft.chance(0.15)) return draft.pick([...TRAPS, draft.isPostgres && "$q$ ';( $q$", draft.isMysql && '"a;b"']);
  return draft.chance(0.5) ? draft.bind(draft.pick(WORDS)) : `'${draft.pick(WORDS)}'`;
}

function column(draft, scope, type) {
  return draft.pick(scope.filter((each) => each.type === type)).sql;
}

export function expression(draft, scope, type, depth) {
  const plain = column(draft, scope, type);
  if (draft.chance(0.65)) return plain;
  const isInt = type === 'int';
  return draft.oneOf(
    () => `coalesce(${plain}, ${isInt ? draft.between(0, 3) : "'none'"})`,
    () => `case when ${condition(draft, scope, 0)} then ${plain} else ${column(draft, scope, type)} end`,
    isInt && (() => `${plain} + ${draft.between(1, 3)}`),
    isInt && (() => `length(${column(draft, scope, 'text')})`),
    isInt &&
      (() => (draft.isPostgres ? `${plain}::integer` : `cast(${plain} as ${draft.isMysql ? 'signed' : 'integer'})`)),
    isInt && depth > 0 && (() => `(${correlated(draft, scope, () => 'count(*)')})`),
    !isInt && (() => (draft.isSqlite ? `substr(${plain}, 1, 2)` : `substring(${plain} from 1 for 2)`)),
    !isInt && (() => (draft.isMysql ? `concat(${plain}, 's')` : `${plain} || 's'`)),
  );
}

function correlated(draft, outer, item) {
  const { sql, scope } = namedTable(draft);
  return `select ${item(scope)} from ${sql} where ${column(draft, scope, 'int')} = ${column(draft, outer, 'int')}`;
}

export function condition(draft, scope, depth) {
  const type = draft.pick(['int', 'int', 'text']);
  const left = column(draft, scope, type);
  const compared = () => `${left} ${draft.pick(['<>', '>=', '<=', '>', '<>'])} ${constant(draft, type)}`;
  return draft.oneOf(
    compared,
    compared,
    () => `${left} is not null`,
    () => `${column(draft, scope, 'int')} between ${draft.between(0, 2)} and ${draft.bind(draft.between(4, 12))}`,
    () => `${left} not in (${constant(draft, type)}, ${constant(draft, type)})`,
    () => `(${compared()} or ${condition(draft, scope, depth)})`,
    () => `${compared()} ${draft.keyword('and')} ${condition(draft, scope, 0)}`,
    () =>
      draft.isMysql
        ? `not (${left} <=> ${constant(draft, type)})`
        : `${left} is distinct from ${constant(draft, type)}`,
    depth > 0 && (() => `${draft.pick(['', '', 'not '])}exists (${correlated(draft, scope, () => '1')})`),
    depth > 0 && (() => `${left} in (${block(draft, [type], depth - 1).sql})`),
  );
}

/** The columns of a table or subquery, under its alias. */
export function scopeOf(draft, alias, columns) {
  // After a dot, only SQLite needs quotes around a reserved word.
  const spelled = (name) => (name === 'limit' && !draft.isSqlite ? name : draft.name(name));
  return columns.map(({ name, type }) => ({ sql: `${alias}.${spelled(name)}`, type }));
}

/** A table or a CTE, with an alias. */
export function namedTable(draft) {
  const alias = draft.alias();
  const as = draft.pick([' ', ' as ']);
  if (draft.ctes.length > 0 && draft.chance(0.6)) {
    const { name, columns } = draft.pick(draft.ctes);
    return { sql: `${draft.name(name)}${as}${alias}`, scope: scopeOf(draft, alias, columns) };
  }
  const isFree = (name) => name !== draft.avoid && name !== draft.shadowed;
  const table = draft.pick(['book', ...Object.keys(LIBRARY_TABLES)].filter(isFree));
  draft.reads.add(table);
  const hasHint = table === 'book' && draft.chance(0.2);
  const hint = draft.pick([draft.isMysql && ' use index (book_author)', draft.isSqlite && ' not indexed', '']);
  const only = draft.isPostgres && draft.chance(0.05) ? 'only ' : '';
  const sql = `${only}${draft.name(table)}${as}${alias}${hasHint ? hint : ''}`;
  return { sql, scope: scopeOf(draft, alias, LIBRARY_TABLES[table]), isTable: true };
}

function source(draft, depth) {
  if (depth === 0 || draft.chance(0.8)) return namedTable(draft);
  const alias = draft.alias();
  const { sql, columns } = query(draft, ['int', 'text'], depth - 1);
  return { sql: `(${sql}) ${alias}`, scope: scopeOf(draft, alias, columns) };
}

export function fromClause(draft, depth) {
  let { sql, scope, isTable: canLock } = source(draft, depth);
  for (let joins = draft.pick([0, 0, 1, 1, 2]); joins > 0; joins--) {
    const next = source(draft, depth);
    const on = `${column(draft, scope, 'int')} = ${column(draft, next.scope, 'int')}`;
    const kind = draft.pick([
      ...['join', 'inner join', 'left join', 'left outer join', 'right join'],
      draft.isMysql ? 'straight_join' : 'full join',
      joins === 1 && draft.pick(['cross join', ',']),
    ]);
    const isProduct = kind === ',' || kind === 'cross join';
    sql = draft.join(sql, draft.keyword(kind), next.sql, !isProduct && `on ${on}`);
    if (kind !== ',' && joins > 1 && draft.chance(0.2)) sql = `(${sql})`;
    scope = [...scope, ...next.scope];
    canLock &&= next.isTable && !/left|right|full/.test(kind);
  }
  return { sql, scope, canLock };
}

function labelsFor(draft, count) {
  const free = [...LABELS];
  return Array.from({ length: count }, () => free.splice(draft.between(0, free.length - 1), 1)[0]);
}

function windowed(draft, scope) {
  const by = column(draft, scope, 'int');
  return draft.pick([`count(*) over (partition by ${by})`, `rank() over (order by ${by} desc)`, `max(${by}) over ()`]);
}

/** One `select`, with a column of each of the types. */
function block(draft, types, depth, { labels = labelsFor(draft, types.length), repeatsColumn = false } = {}) {
  const from = fromClause(draft, depth);
  const { scope } = from;
  const form = draft.pick(['plain', 'plain', 'plain', 'plain', 'distinct', 'grouped', 'windowed']);
  const items = types.map((type, index) => {
    if (form === 'grouped') {
      const plain = column(draft, scope, type);
      return index === 0 ? plain : draft.pick([`min(${plain})`, `max(${plain})`, type === 'int' && 'count(*)']);
    }
    const isWindow = form === 'windowed' && type === 'int' && index === types.length - 1;
    return isWindow ? windowed(draft, scope) : expression(draft, scope, type, depth);
  });
  const list = items.map((item, index) => `${item} as ${draft.name(labels[index])}`);
  if (repeatsColumn) list.push(list.at(-1));
  const sql = draft.join(
    draft.keyword(form === 'distinct' ? 'select distinct' : 'select'),
    list.join(', '),
    `${draft.keyword('from')} ${from.sql}`,
    draft.chance(0.5) && `${draft.keyword('where')} ${condition(draft, scope, depth)}`,
    form === 'grouped' && `${draft.keyword('group by')} ${items[0]}`,
    form === 'grouped' && draft.chance(0.3) && `having count(*) >= ${constant(draft, 'int')} - 6`,
  );
  return { sql, labels, canLock: from.canLock && form === 'plain' };
}

/** Orders by every column. A repeated label is ambiguous, so its columns go by position. */
function totalOrder(draft, labels, repeatsColumn) {
  const terms = labels.map((label, index) => {
    const isByPosition = draft.chance(0.4) || (repeatsColumn && index === labels.length - 1);
    return `${isByPosition ? index + 1 : draft.name(label)}${draft.pick(['', '', ' desc', ' asc'])}`;
  });
  return `${draft.keyword('order by')} ${(draft.chance(0.5) ? terms : terms.reverse()).join(', ')}`;
}

function limitClause(draft, isTop) {
  const number = (low, high) => (draft.chance(0.5) ? draft.bind(draft.between(low, high)) : draft.between(low, high));
  const [count, offset] = [() => number(2, 9), () => number(0, 2)];
  const { isPostgres, isMysql, isSqlite } = draft;
  return draft.oneOf(
    () => `${draft.keyword('limit')} ${count()}`,
    () => draft.join(`limit ${count()}`, `offset ${offset()}`),
    !isPostgres && (() => `limit ${offset()}, ${count()}`),
    // MariaDB ignores a subquery's offset if it has no limit.
    (isPostgres || (isMysql && isTop)) && (() => `offset ${offset()} rows`),
    !isSqlite && (() => `offset ${offset()} rows fetch next ${count()} rows only`),
    !isSqlite && (() => `fetch first ${draft.pick(['row only', '3 rows only', '3 rows with ties'])}`),
    isPostgres && (() => draft.pick(['limit all', 'offset 1 limit 4', 'limit null'])),
    isMysql && (() => 'limit 1, 18446744073709551615'),
    isSqlite && (() => `limit -1 offset ${offset()}`),
    !isMysql && (() => draft.pick(['limit 2 + 3', 'limit (select 4)'])),
  );
}

function lockClause(draft) {
  const own = draft.isPostgres ? ['for share', 'for no key update', 'for key share nowait'] : ['lock in share mode'];
  return draft.keyword(draft.pick(['for update', 'for update skip locked', 'for update nowait', ...own]));
}

/** Makes its CTEs visible to what is generated next. One of them may take the name of a table. */
export function withClause(draft, depth, mayShadow = false) {
  const isRecursive = draft.chance(0.2);
  const definitions = draft.some(1, 2, (index) => {
    if (isRecursive && index === 0) {
      const name = draft.alias('steps');
      draft.ctes = [
        ...draft.ctes,
        {
          name,
          columns: [
            { name: 'n', type: 'int' },
            { name: 'tag', type: 'text' },
          ],
        },
      ];
      return `${name} (n, tag) as (select 1, 'se' union all select n + 1, tag from ${name} where n < 4)`;
    }
    const shadows = mayShadow && index === 0 && draft.chance(0.3);
    if (shadows) draft.shadowed = 'review';
    const name = shadows ? 'review' : draft.alias('cte');
    const { sql, columns } = query(draft, ['int', 'text'], depth - 1, { hasWith: false });
    draft.ctes = [...draft.ctes, { name, columns }];
    return `${name} as ${draft.isMysql ? '' : draft.pick(['', '', 'materialized ', 'not materialized '])}(${sql})`;
  });
  return `${draft.keyword(isRecursive ? 'with recursive' : 'with')} ${definitions.join(', ')}`;
}

/** A whole query. Only one that `isTop` takes a lock, repeats a label or stands in parentheses. */
export function query(draft, types, depth, options = {}) {
  const { isTop = false, ordered = false, hasWith = depth > 0 && draft.chance(0.2) } = options;
  const outerCtes = draft.ctes;
  // MariaDB often fails to find an outer CTE from inside another `with`.
  if (hasWith && draft.isMysql) draft.ctes = [];
  const head = hasWith && withClause(draft, depth, isTop && draft.writes.size === 0);
  const repeatsColumn = isTop && options.repeatsLabels !== false && draft.chance(0.12);
  const first = block(draft, types, depth, { labels: options.labels, repeatsColumn });
  const { labels } = first;
  let { sql, canLock } = first;
  if (draft.chance(0.2)) {
    const second = block(draft, types, 0, { repeatsColumn }).sql;
    const operator = draft.keyword(draft.pick(['union', 'union all', 'union all', 'except']));
    const inParentheses = isTop && !draft.isSqlite && draft.chance(0.3);
    sql = inParentheses ? draft.join(`(${sql})`, operator, `(${second})`) : draft.join(sql, operator, second);
    canLock = false;
  }
  const isLimited = draft.chance(0.35);
  const tail = [
    isLimited && limitClause(draft, isTop && draft.writes.size === 0),
    isTop && canLock && !draft.isSqlite && draft.chance(0.5) && lockClause(draft),
  ];
  // `with ties` and `skip locked` exclude each other.
  if (/ties/.test(tail[0])) tail.pop();
  if (draft.isPostgres && draft.chance(0.5)) tail.reverse();
  sql = draft.join(sql, (ordered || isLimited) && totalOrder(draft, labels, repeatsColumn), ...tail);
  if (isTop && !draft.isSqlite && draft.chance(0.1)) sql = `(${sql})`;
  draft.ctes = outerCtes;
  return { sql: draft.join(head, sql), columns: labels.map((name, index) => ({ name, type: types[index] })) };
}
