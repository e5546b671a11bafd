import type { SqlSyntax } from '@rowbound/sql-text';

/** Words that give a statement its structure or stand for a value. Common column names are left out on purpose. */
const KEYWORDS = new Set(
  `all alter analyse analyze and any array as between binary both by call case cast check collate column constraint
  create cross current_catalog current_date current_role current_schema current_time current_timestamp current_user
  default delete distinct distinctrow div do drop dumpfile else end escape except exec execute exists false fetch for
  foreign from full glob grant group having ilike in inner insert intersect interval into is isnull join lateral leading
  left like limit localtime localtimestamp mod natural not notnull null offset on only or order outer outfile over
  overlaps primary procedure references regexp returning revoke right rlike select session_user set similar some
  straight_join symmetric system_user table tablesample then to trailing true truncate union unique update using
  values variadic when where window with xor`.split(/\s+/),
);

export function isKeyword(word: string, syntax: SqlSyntax): boolean {
  const lower = word.toLowerCase();
  // On PostgreSQL it is the current role; elsewhere it is a usual name for a table.
  return KEYWORDS.has(lower) || (lower === 'user' && syntax.postgresQuoting && !syntax.portable);
}
