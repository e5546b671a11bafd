export type { SqliteColumn, SqliteTable } from './catalog/tables';

export const TABLE_LINKS = `
  select name, null from pragma_table_list where type = 'view'
  union select k."table", t.name from pragma_table_list t, pragma_foreign_key_list(t.name, t.schema) k
  where k.on_delete not in ('RESTRICT', 'NO ACTION') or k.on_update not in ('RESTRICT', 'NO ACTION')`;
