import type { Dialect, TableRunner } from '@rowbound/dialect';
import { keyPart } from '../values/keys';
import type { EntityTable, MappedColumn } from './entity-table';
import { equalityOf } from './key-spelling';

type Row = readonly unknown[];

/** Whether two ids would name one row, although the table may hold neither. */
export async function areEqualKeys(
  run: TableRunner,
  { tables }: Dialect,
  { ids, table }: EntityTable,
  left: Row,
  right: Row,
): Promise<boolean> {
  const textOf = ({ encode, index, stored }: MappedColumn, row: Row): unknown =>
    stored.kind === 'decimal' ? withoutZeros(String(encode(row[index]))) : keyPart(row[index]);
  const differing = ids.filter((id) => textOf(id, left) !== textOf(id, right));
  if (differing.length === 0) return true;
  if (differing.some(({ stored }) => stored.kind === 'decimal' || equalityOf([stored]) === 'exact')) return false;

  // In a union with the column, a value takes on that column's type and collation.
  const values: unknown[] = [];
  const bind = ({ encode, index }: MappedColumn, row: Row): string => tables.mark(values.push(encode(row[index])));
  const columns = `select ${differing.map(({ sql }) => sql).join(', ')} from ${table.sql} where 1 = 0`;
  const given = `select ${differing.map((id) => bind(id, left)).join(', ')}`;
  const tests = differing.map((id) => `${id.sql} = ${bind(id, right)}`).join(' and ');
  const { rows } = await run.read({ sql: `select ${tests} from (${columns} union all ${given}) given`, values });
  return ['1', 't', 'true'].includes(String(rows[0]?.[0]));
}

function withoutZeros(decimal: string): string {
  const [whole = '', fraction = ''] = decimal.split('.');
  return `${whole.replace(/^\+?(-?)0*/, '$1')}.${fraction.replace(/0+$/, '')}`;
}
