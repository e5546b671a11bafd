const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/**
 * What may stand before `(` in a select that can be cached: keywords, type names, and built-in functions whose result
 * follows from their arguments. Any other function may read tables, or give a new value each time.
 */
export const STABLE_CALLS = words(`
  all and any array as asc between by case cast cube desc distinct else escape except exists filter from group having
  ilike in intersect is join lateral like limit materialized not offset on or over partition rollup row select sets
  some then union using values when where within index key against match only conflict of returning
  bit char character decimal float interval numeric time timestamp timestamptz varbinary varchar varying binary
  array_agg avg bit_and bit_or bool_and bool_or count every group_concat json_agg json_arrayagg json_group_array
  json_group_object json_object_agg json_objectagg jsonb_agg jsonb_object_agg max min mode percentile_cont
  percentile_disc stddev string_agg sum total variance grouping
  cume_dist dense_rank first_value lag last_value lead nth_value ntile percent_rank rank row_number
  coalesce convert greatest if ifnull iif isnull least nullif
  abs ceil ceiling div exp floor ln log mod pow power round sign sqrt trunc truncate
  ascii btrim char_length chr concat concat_ws decode encode format hex initcap instr lcase left length locate lower
  lpad ltrim md5 octet_length overlay position regexp_match regexp_replace repeat replace reverse right rpad rtrim
  split_part starts_with strpos substr substring substring_index translate trim ucase upper field find_in_set
  date date_add date_format date_part date_sub date_trunc datediff datetime day extract julianday make_date
  make_interval month strftime timestampdiff to_char to_date to_number to_timestamp year
  array_length array_position array_remove array_to_string cardinality generate_series string_to_array unnest
  json_array json_array_length json_build_array json_build_object json_contains json_each json_extract json_object
  json_table json_unquote json_value jsonb_array_elements jsonb_array_elements_text jsonb_array_length
  jsonb_build_array jsonb_build_object jsonb_each jsonb_typeof row_to_json to_json to_jsonb columns
  plainto_tsquery to_tsquery to_tsvector ts_rank websearch_to_tsquery
`);

/** Built-in functions that `tables` does not make safe to cache. */
export const VOLATILE_CALLS =
  /^(?:now|age|rand|random\w*|uuid\w*|\w+_uuid\w*|(?:last|set)val|\w+_timestamp|\w+_lock\w*|last_insert_\w+|cur(?:date|time|rent_\w+)|sysdate|timeofday|unixepoch|set_config|found_rows|row_count|changes|user|database|(?:pg|txid)_\w+)$/;

/** Words and literals that read the clock, the session or a sequence. */
export const VOLATILE_WORDS = words(`
  current_date current_time current_timestamp localtime localtimestamp utc_date utc_time utc_timestamp
  current_user current_role current_schema session_user nextval currval tablesample
  'now' 'today' 'tomorrow' 'yesterday'
`);
