import type { Table } from './schema-model';

const rights = { select: true, insert: true, update: true, delete: true };

/** What stands for the parts of a column that a catalog reader does not read. */
export const UNREAD_COLUMN = { declaredType: '', typeName: '', changesOnUpdate: false, rights };

/** What stands for the parts of a table that a catalog reader does not read. */
export function unreadTable(
  schema: string | undefined,
  name: string,
): Omit<Table, 'schema' | 'name' | 'sql' | 'columns'> {
  return {
    id: { schema: schema ?? '', name },
    kind: 'table',
    temporary: false,
    parents: [],
    isPartition: false,
    children: [],
    uniqueKeys: [],
    foreignKeys: [],
    referencedBy: [],
    triggers: [],
    rules: [],
    rowSecurity: false,
    rights,
    incomplete: ['uniqueKeys', 'foreignKeys', 'referencedBy', 'triggers', 'view', 'rights'],
  };
}
