import {
  type BuiltInFunction,
  type BuiltIns,
  type FunctionKind,
  functionsNamed,
  type ReadCatalog,
  tableKey,
} from '@rowbound/dialect';
import { type Call, words } from '@rowbound/sql-text';

/** Forms that look like calls and belong to the grammar, so `pg_proc` does not list them. */
const SPECIAL_FORMS = new Map([
  ...functionsNamed(
    `cast coalesce nullif greatest least trim treat grouping rollup cube
     xmlconcat xmlelement xmlattributes xmlforest xmlparse xmlpi xmlroot xmlserialize xmlnamespaces
     json json_array json_exists json_query json_scalar json_serialize json_value`,
    'plain',
  ),
  ...functionsNamed('json_arrayagg json_objectagg', 'aggregate'),
  ...functionsNamed('json_table xmltable', 'set-returning'),
  // In `xmltable` and before a literal, a type with a length looks like a call.
  ...functionsNamed('character dec decimal float', 'plain'),
  // These may take a precision.
  ...functionsNamed('current_time current_timestamp localtime localtimestamp', 'plain', false),
]);

/**
 * `stable` also marks functions that read the clock, a table or the session. These are stable only because they print
 * or parse by the time zone, the locale or the encoding, which all connections of a pool share.
 */
const PURE_THOUGH_STABLE = words(`
  age date date_add date_bin date_part date_subtract date_trunc extract generate_series make_timestamptz overlaps time
  timestamp timestamptz timetz timezone to_char to_date to_number to_timestamp money numeric xml
  array_to_string concat concat_ws convert convert_from convert_to format length quote_literal quote_nullable
  enum_first enum_last enum_range array_to_json row_to_json to_json to_jsonb
  json_agg json_build_array json_build_object json_object_agg json_populate_record json_populate_recordset
  json_to_record json_to_recordset jsonb_agg jsonb_build_array jsonb_build_object jsonb_object_agg
  jsonb_populate_record jsonb_populate_recordset jsonb_to_record jsonb_to_recordset
  json_to_tsvector jsonb_to_tsvector phraseto_tsquery plainto_tsquery to_tsquery to_tsvector ts_headline
  websearch_to_tsquery unaccent
`);

/** An extension's function counts as built in if it is immutable, or is one of those that are known to write nothing. */
const FUNCTIONS = `
  select p.proname::text, n.nspname::text, max(p.provolatile::text), max(case
    when p.prokind = 'a' then 'aggregate' when p.prokind = 'w' then 'window' when p.proretset then 'set-returning'
  end)
  from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = p.pronamespace
  left join pg_catalog.pg_depend extension
    on extension.classid = 'pg_catalog.pg_proc'::regclass and extension.objid = p.oid and extension.deptype = 'e'
  group by 1, 2
  having bool_and(p.oid < 16384 and n.nspname = 'pg_catalog' or extension.objid is not null and (
    p.provolatile = 'i' or p.proname ~ '^(uuid_generate_v.*|gen_random_.*|gen_salt|pgp_.*|unaccent)$'
  ))`;

const USER_OPERATORS = `
  select distinct o.oprname::text, p.provolatile::text
  from pg_catalog.pg_operator o join pg_catalog.pg_proc p on p.oid = o.oprcode
  where o.oid >= 16384 and not exists (
    select from pg_catalog.pg_depend
    where classid = 'pg_catalog.pg_operator'::regclass and objid = o.oid and deptype = 'e'
  )`;

const SYSTEM_SCHEMA = /^(?:pg_|information_schema$)/;
const VARYING: BuiltInFunction = { kind: 'plain', isPure: false };

export async function readBuiltIns(read: ReadCatalog): Promise<BuiltIns> {
  /** By name, and by schema and name. */
  const functions = new Map<string, BuiltInFunction>();
  for (const row of await read({ sql: FUNCTIONS, values: [] })) {
    const [name, schema, volatility, kind] = row as [string, string, string, FunctionKind | null];
    const isPure = volatility === 'i' || (volatility === 's' && PURE_THOUGH_STABLE.has(name));
    const described = { kind: kind ?? 'plain', isPure };
    functions.set(tableKey({ schema, name }), described);
    functions.set(name, eitherOf(described, functions.get(name) ?? described));
  }
  const operators = await read({ sql: USER_OPERATORS, values: [] });
  return {
    functionOf: (call) => functionOf(call, functions),
    includes: (routine) => functions.has(tableKey(routine)),
    isSystemTable: ({ schema }) => SYSTEM_SCHEMA.test(schema),
    callsByAttribute: true,
    userOperators: operators.map(([symbol, volatility]) => ({ symbol: String(symbol), mayWrite: volatility === 'v' })),
  };
}

/** What holds for a call that may mean either function. */
function eitherOf(one: BuiltInFunction, other: BuiltInFunction): BuiltInFunction {
  return { kind: one.kind === 'plain' ? other.kind : one.kind, isPure: one.isPure && other.isPure };
}

function functionOf(call: Call, functions: ReadonlyMap<string, BuiltInFunction>): BuiltInFunction | undefined {
  const { key: name, isQuoted } = call.name;
  const schema = call.qualifier.at(-1)?.key;
  // `current_date` and the like have no parentheses, and `age(x)` counts from today.
  if (call.end === call.name.end || (name === 'age' && call.arguments.length === 1)) return VARYING;
  const special = schema === undefined && !isQuoted ? SPECIAL_FORMS.get(name) : undefined;
  return special ?? functions.get(tableKey({ schema, name }));
}
