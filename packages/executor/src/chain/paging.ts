import type { Page, ResultColumn, ResultSet } from '@rowbound/mapping';
import { BindingError } from '@rowbound/reflection';
import { statementEnd } from '@rowbound/sql-text';
import { bind } from './bind';
import type { Call } from './call';
import { fetchRows } from './fetch';
import { mapResults } from './nested-selects';

/** Reads the results from `offset` to `limit`, and if asked their total. All limits are in the SQL. */
export async function readWindow(call: Call, counts: boolean): Promise<Page<unknown>> {
  const { offset = 0, limit = Number.MAX_SAFE_INTEGER - (Number.isInteger(offset) ? offset : 0) } = call.options;
  for (const [name, value] of Object.entries({ offset, limit })) {
    if (!Number.isSafeInteger(value) || value < 0)
      throw new BindingError(`\`${name}\` must be a whole number, 0 or more.`);
  }
  const { statement } = call;
  const { dialect } = call.services;
  const bound = await bind(call);
  const { body, lock, keywords } = statementEnd(bound.sql, dialect.syntax);
  const limited = keywords.has('limit') || keywords.has('offset') || keywords.has('fetch');
  const [first, second] = [1, 2].map((extra) => dialect.syntax.mark(bound.values.length + extra));
  const fetch = (sql: string, ...extra: number[]): Promise<ResultSet> =>
    fetchRows(call, { ...bound, sql, values: [...bound.values, ...extra] });
  const slice = limited
    ? `select * from (${body}${lock}\n) rowbound_page limit ${first} offset ${second}`
    : `${body}\nlimit ${first} offset ${second}${lock}`;

  // Rows of a join cannot be limited as they are. An empty read gives the columns, and so the parents' key.
  const { isJoined } = statement.results;
  let result = await fetch(slice, isJoined ? 0 : limit, isJoined ? 0 : offset);
  const { columns } = result;
  const keys = isJoined ? statement.results.for(columns).groupsBy?.map(columnName).join(', ') : undefined;
  if (keys) {
    const page = await fetch(
      parentsPage(dialect.orderedSubquery(body, limited) + lock, columns, keys, dialect.rowPosition, first, second),
      offset,
      offset + limit,
    );
    const relabelled = page.columns.map((column, index) => ({
      ...column,
      label: (columns[index] as ResultColumn).label,
    }));
    result = { columns: relabelled, rows: page.rows };
  } else if (isJoined) result = await fetch(slice, limit, offset);
  const data = await mapResults(call, result);

  const read = statement.results.for(result.columns).count(result.rows);
  if (!counts || (read < limit && (read > 0 || offset === 0))) return { data, total: offset + read, offset, limit };
  const source = keys ? `(select distinct ${keys} from rowbound_rows) rowbound_parents` : 'rowbound_rows';
  const { rows } = await fetch(`${numbered(body, columns)} select count(*) from ${source}`);
  return { data, total: Number(rows[0]?.[0]), offset, limit };
}

const columnName = (index: number): string => `c${index}`;

/** Names the columns by position, since labels may repeat. */
function numbered(sql: string, columns: readonly ResultColumn[]): string {
  return `with rowbound_rows (${columns.map((_, index) => columnName(index)).join(', ')}) as (${sql}\n)`;
}

/** Ranks each parent by its first row, and keeps all rows of the parents in the window. */
function parentsPage(
  sql: string,
  columns: readonly ResultColumn[],
  keys: string,
  position = 'row_number() over ()',
  after?: string,
  upTo?: string,
): string {
  return `${numbered(sql, columns)}
select ${columns.map((_, index) => columnName(index)).join(', ')} from (
  select f.*, dense_rank() over (order by first_row) as parent_rank from (
    select n.*, min(row_position) over (partition by ${keys}) as first_row from (
      select r.*, ${position} as row_position from rowbound_rows r
    ) n
  ) f
) ranked where parent_rank > ${after} and parent_rank <= ${upTo} order by row_position`;
}
