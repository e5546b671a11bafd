import { condition, expression, fromClause, withClause } from './queries';

/** A select for a list of keys. Its shape is as likely to mix the keys as to keep them apart. */
export function keyedSelect(draft) {
  // A nested select gets no parameter but its keys.
  draft.bind = (value) => (typeof value === 'string' ? `'${value}'` : String(value));
  const head = draft.chance(0.15) && withClause(draft, 1);
  const { sql: from, scope } = fromClause(draft, 1);
  const keyType = draft.pick(['int', 'int', 'text']);
  const columnOf = (type) => draft.pick(scope.filter((each) => each.type === type)).sql;
  const [key, number, text] = [columnOf(keyType), columnOf('int'), columnOf('text')];
  const shown = draft.chance(0.92) ? key : columnOf(keyType);
  const divider = draft.pick([key, key, text]);

  const {
    start = 'select',
    item,
    end,
  } = draft.oneOf(
    ...Array(3).fill(() => ({ item: expression(draft, scope, draft.pick(['int', 'text']), 1) })),
    () => ({ start: 'select distinct', item: text }),
    () => ({ item: `sum(${number})`, end: `group by ${draft.pick([shown, `${text}, ${shown}`, '1'])}` }),
    () => ({ item: 'count(*)', end: `group by ${shown} having count(*) > 1` }),
    () => ({ item: `count(*) over (${draft.chance(0.8) ? `partition by ${divider}` : ''})` }),
    () => ({ item: 'count(*) over w', end: `window w as (partition by ${divider})` }),
    () => ({ item: number, end: `order by 2, 1 limit ${draft.between(1, 2)}` }),
    () => ({ item: number, end: `union all select ${keyType === 'int' ? 2 : "'se'"}, 7` }),
    !draft.isPostgres && (() => ({ item: 'count(*)', end: draft.chance(0.5) && `group by ${text}` })),
    draft.isMysql && (() => ({ item: 'count(*)', end: `group by ${shown} with rollup` })),
    draft.isPostgres && (() => ({ item: 'count(*)', end: `group by rollup (${shown})` })),
    draft.isPostgres &&
      (() => ({ start: `select distinct on (${divider})`, item: number, end: `order by ${divider}, 2, 1` })),
  );
  const where = `${draft.keyword('where')} ${keyCondition(draft, scope, key, columnOf(keyType))}`;
  const sql = draft.join(head, start, `${shown} as owner, ${item} as found`, `from ${from}`, where, end);
  return { keyType, sql: !head && draft.chance(0.3) ? selectAround(draft, sql) : sql };
}

/** A select that reads the keyed one as a derived table or a CTE. */
function selectAround(draft, inner) {
  const [head, source] = draft.pick([
    ['', `(${inner}\n) keyed`],
    [`with keyed as (${inner}\n)`, 'keyed'],
  ]);
  const outer = draft.pick([
    `select * from ${source}`,
    `select owner, found from ${source} where found is not null`,
    `select owner, count(*) as found from ${source} group by owner`,
    `select owner, count(*) over (partition by ${draft.pick(['owner', 'found'])}) as n from ${source}`,
    `select owner, ${head ? '(select count(*) from keyed)' : 'count(*) over ()'} as n from ${source}`,
  ]);
  return draft.join(head, outer);
}

function keyCondition(draft, scope, key, other) {
  const listed = draft.pick([
    `${key} in (#{keys})`,
    `${key} in (#{keys})`,
    `${key} in <foreach collection="keys" item="key" open="(" separator="," close=")">#{key}</foreach>`,
    `<foreach collection="keys" item="key" open="(" separator=" or " close=")">${key} = #{key}</foreach>`,
  ]);
  const also = () => condition(draft, scope, 1);
  return draft.oneOf(
    ...Array(4).fill(() => listed),
    ...Array(3).fill(() => `${also()} and ${listed}`),
    ...Array(3).fill(() => `(${listed} and ${also()})`),
    () => `${listed} or ${also()}`,
    () => `not (${listed})`,
    () => `${listed} and ${other} in (#{keys})`,
    () => `case when ${listed} then 1 else 0 end = ${draft.between(0, 1)}`,
  );
}
