import { type BuiltInFunction, type BuiltIns, functionsNamed } from '@rowbound/dialect';
import { type Call, words } from '@rowbound/sql-text';

/** Those of MySQL and of MariaDB. Where only one has a name, the schema shows if users of the other have taken it. */
const FUNCTIONS = new Map([
  ...functionsNamed(
    `cast coalesce convert greatest if ifnull isnull least nullif nvl nvl2 name_const default value values match
     any_value grouping charset coercibility collation

     abs acos asin atan atan2 bin bit_count ceil ceiling conv cos cot crc32 crc32c degrees exp floor ln log log10 log2
     mod oct pi pow power radians round sign sin sqrt tan truncate

     ascii bit_length char char_length character_length chr concat concat_ws elt export_set extractvalue field
     find_in_set format from_base64 hex insert instr lcase left length lengthb locate lower lpad ltrim make_set mid
     natural_sort_key octet_length ord position quote regexp_instr regexp_like regexp_replace regexp_substr repeat
     replace reverse right rpad rtrim sformat soundex space strcmp substr substring substring_index to_base64 to_char
     trim ucase unhex updatexml upper weight_string

     add_months adddate addtime convert_tz date date_add date_format date_sub datediff day dayname dayofmonth dayofweek
     dayofyear extract from_days from_unixtime get_format hour last_day makedate maketime microsecond minute month
     monthname period_add period_diff quarter sec_to_time second str_to_date subdate subtime time time_format
     time_to_sec timediff timestamp timestampadd timestampdiff to_days to_seconds unix_timestamp week weekday weekofyear
     year yearweek

     json_array json_array_append json_array_insert json_compact json_contains json_contains_path json_depth
     json_detailed json_equals json_exists json_extract json_insert json_keys json_length json_loose json_merge
     json_merge_patch json_merge_preserve json_normalize json_object json_overlaps json_pretty json_query json_quote
     json_remove json_replace json_schema_valid json_search json_set json_storage_size json_type json_unquote json_valid
     json_value column_add column_check column_create column_delete column_exists column_get column_json column_list

     aes_decrypt aes_encrypt compress decode encode md5 sha sha1 sha2 uncompress uncompressed_length bin_to_uuid is_uuid
     uuid_to_bin inet_aton inet_ntoa inet6_aton inet6_ntoa is_ipv4 is_ipv4_compat is_ipv4_mapped is_ipv6

     point linestring polygon multipoint multilinestring multipolygon geometrycollection mbrcontains mbrintersects
     mbrwithin st_area st_asbinary st_asgeojson st_astext st_aswkb st_aswkt st_buffer st_centroid st_contains st_crosses
     st_disjoint st_distance st_distance_sphere st_envelope st_equals st_geomfromgeojson st_geomfromtext st_geomfromwkb
     st_intersection st_intersects st_latitude st_length st_longitude st_overlaps st_pointfromtext st_srid st_touches
     st_union st_within st_x st_y`,
    'plain',
  ),
  ...functionsNamed(
    `avg bit_and bit_or bit_xor count group_concat json_arrayagg json_objectagg max min st_collect std stddev stddev_pop
     stddev_samp sum var_pop var_samp variance`,
    'aggregate',
  ),
  ...functionsNamed(
    `cume_dist dense_rank first_value lag last_value lead median nth_value ntile percent_rank percentile_cont
     percentile_disc rank row_number rownum`,
    'window',
  ),
  ...functionsNamed('json_table', 'set-returning'),
  // In `convert` and `json_table`, a type with a length looks like a call.
  ...functionsNamed(
    `bigint binary bit character datetime dec decimal double float int integer mediumint nchar numeric nvarchar smallint
     tinyint varbinary varchar`,
    'plain',
  ),
  ...functionsNamed(
    `curdate current_date current_time current_timestamp curtime localtime localtimestamp now sysdate utc_date utc_time
     utc_timestamp rand random_bytes sys_guid uuid uuid_short uuid_v4 uuid_v7 encrypt
     connection_id current_role current_user database schema session_user system_user user version
     found_rows last_insert_id row_count next previous nextval lastval setval
     benchmark get_lock is_free_lock is_used_lock load_file master_gtid_wait master_pos_wait release_all_locks
     release_lock sleep`,
    'plain',
    false,
  ),
]);

const SYSTEM_SCHEMAS = words('information_schema mysql performance_schema sys');

function functionOf({ qualifier, name, arguments: args }: Call): BuiltInFunction | undefined {
  // A name with a database is always a stored function's.
  if (qualifier.length > 0) return undefined;
  return FUNCTIONS.get(name.key === 'unix_timestamp' && args.length === 0 ? 'now' : name.key);
}

export const mysqlBuiltIns: BuiltIns = {
  functionOf,
  includes: () => false,
  isSystemTable: ({ schema }) => SYSTEM_SCHEMAS.has(schema.toLowerCase()),
  callsByAttribute: false,
  userOperators: [],
};
