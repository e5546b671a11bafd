import { type BuiltInFunction, type BuiltIns, functionsNamed, type ReadCatalog } from '@rowbound/dialect';
import { type Call, words } from '@rowbound/sql-text';

const PLAIN: BuiltInFunction = { kind: 'plain', isPure: true };
const VARYING: BuiltInFunction = { kind: 'plain', isPure: false };

const FUNCTIONS = new Map([
  ...functionsNamed(
    `cast coalesce if ifnull iif likelihood likely nullif typeof unlikely
     abs acos acosh asin asinh atan atan2 atanh ceil ceiling cos cosh degrees exp floor ln log log10 log2 mod pi pow
     power radians round sign sin sinh sqrt tan tanh trunc
     char concat concat_ws format glob hex instr length like lower ltrim octet_length printf quote replace rtrim soundex
     substr substring trim unhex unicode unistr unistr_quote upper zeroblob
     date datetime julianday strftime time timediff unixepoch
     json json_array json_array_insert json_array_length json_error_position json_extract json_insert json_object
     json_patch json_pretty json_quote json_remove json_replace json_set json_type json_valid jsonb jsonb_array
     jsonb_array_insert jsonb_extract jsonb_insert jsonb_object jsonb_patch jsonb_remove jsonb_replace jsonb_set`,
    'plain',
  ),
  ...functionsNamed(
    `avg count group_concat json_group_array json_group_object jsonb_group_array jsonb_group_object max median min
     percentile percentile_cont percentile_disc string_agg sum total`,
    'aggregate',
  ),
  ...functionsNamed(
    'cume_dist dense_rank first_value lag last_value lead nth_value ntile percent_rank rank row_number',
    'window',
  ),
  ...functionsNamed('json_each json_tree jsonb_each jsonb_tree', 'set-returning'),
  ...functionsNamed(
    `changes current_date current_time current_timestamp last_insert_rowid random randomblob sqlite_source_id
     sqlite_version total_changes`,
    'plain',
    false,
  ),
]);

/** These take the present where they are given no time. */
const DATE_FUNCTIONS = words('date datetime julianday time unixepoch');
/** Each of these operators calls the function of its name. */
const OPERATORS = ['like', 'glob', 'regexp', '->', '->>'];

/** An application registers its functions on each connection, and one with a built-in's name replaces it. */
export async function readBuiltIns(read: ReadCatalog): Promise<BuiltIns> {
  const rows = await read({ sql: 'select name from pragma_function_list where not builtin', values: [] });
  const registered = new Set(rows.map(([name]) => String(name).toLowerCase()));
  return {
    functionOf: (call) => (registered.has(call.name.key) ? undefined : functionOf(call)),
    includes: () => false,
    isSystemTable: ({ name }) => /^sqlite_/i.test(name),
    callsByAttribute: false,
    userOperators: OPERATORS.filter((symbol) => registered.has(symbol)).map((symbol) => ({ symbol, mayWrite: false })),
  };
}

function functionOf({ name: { key }, arguments: args }: Call): BuiltInFunction | undefined {
  if (key === 'strftime' ? args.length < 2 : DATE_FUNCTIONS.has(key) && args.length === 0) return VARYING;
  // These read the catalog or a setting.
  if (key.startsWith('pragma_') && key !== 'pragma_optimize') return VARYING;
  if ((key === 'min' || key === 'max') && args.length > 1) return PLAIN;
  return FUNCTIONS.get(key);
}
