export type { MysqlColumn } from './catalog/columns';

export const TABLE_LINKS = `
  select table_name, null from information_schema.views where table_schema = database()
  union select referenced_table_name, table_name from information_schema.referential_constraints
  where constraint_schema = database()
    and (delete_rule not in ('RESTRICT', 'NO ACTION') or update_rule not in ('RESTRICT', 'NO ACTION'))`;
