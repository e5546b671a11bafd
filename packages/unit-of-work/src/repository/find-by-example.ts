import type { Dialect } from '@rowbound/dialect';
import { BindingError, didYouMean, isPlainObject } from '@rowbound/reflection';
import type { BoundSql } from '@rowbound/sql-text';
import type { EntityTable, MappedColumn } from '../tables/entity-table';

/** The `where` clause, or nothing, for rows that equal the example. */
export function whereOf(table: EntityTable, example: unknown, { tables, syntax }: Dialect): BoundSql {
  const { name, type } = table.model;
  if (!isPlainObject(example) && !(example instanceof type)) {
    throw new BindingError(`${name}: a filter is an object of properties and values. For all rows, pass {}.`);
  }
  const values: unknown[] = [];
  const tests = Object.entries(example as object).map(([property, wanted]: [string, unknown]) => {
    const { sql, encode, stored, type } = columnOf(table, property, 'filter');
    const isList = Array.isArray(wanted) && !stored.array;
    const items: unknown[] = isList ? Array.from(wanted) : [wanted];
    if (items.includes(undefined)) {
      throw new BindingError(
        `${name}.${property} is undefined in the filter. Leave it out, or pass null to match NULL.`,
      );
    }
    const present = items.filter((item) => item !== null);
    if (present.length > 0 && (stored.kind === 'json' || type === 'json')) {
      throw new BindingError(`${name}.${property} holds JSON, which a filter cannot compare. Write a @Select for it.`);
    }
    const bound = present.map(encode);
    const choices = present.length < items.length ? [`${sql} is null`] : [];
    if (bound.length === 1 && !isList) choices.push(`${sql} = ${tables.mark(values.push(bound[0]))}`);
    else if (bound.length > 0) {
      const mark = tables.mark(values.length + 1);
      const whole = syntax.listTest?.(bound, false, mark);
      if (whole?.includes(mark)) values.push(bound);
      choices.push(`${sql} ${whole ?? `in (${bound.map((value) => tables.mark(values.push(value))).join(', ')})`}`);
    }
    return choices.length > 1 ? `(${choices.join(' or ')})` : (choices[0] ?? '1 = 0');
  });
  return { sql: tests.length > 0 ? ` where ${tests.join(' and ')}` : '', values };
}

/** The `order by` clause. It ends with the key, so that pages neither overlap nor skip. */
export function orderOf(table: EntityTable, orderBy: unknown): string {
  const keys = [orderBy ?? []]
    .flat()
    .flatMap((key): [string, unknown][] => (isPlainObject(key) ? Object.entries(key) : [[String(key), 'asc']]));
  const terms = new Map<MappedColumn, string>();
  for (const [property, direction] of [...keys, ...table.ids.map(({ property }) => [property, 'asc'] as const)]) {
    const column = columnOf(table, property, 'sort');
    if (direction !== 'asc' && direction !== 'desc') {
      throw new BindingError(`${table.model.name}.${property}: the direction of a sort must be 'asc' or 'desc'.`);
    }
    if (!terms.has(column)) terms.set(column, `${table.table.sql}.${column.sql} ${direction}`);
  }
  return ` order by ${[...terms.values()].join(', ')}`;
}

export function columnOf({ model, columns }: EntityTable, property: string, purpose: string): MappedColumn {
  const column = columns.find((each) => each.property === property);
  if (column) return column;
  const known = columns.map((each) => each.property);
  const fix = didYouMean(String(property), known) ?? `Its columns are ${known.join(', ')}.`;
  throw new BindingError(
    `${model.name} has no column ${JSON.stringify(String(property).slice(0, 64))} to ${purpose} by. ${fix}`,
  );
}
