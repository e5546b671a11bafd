import {
  columnsUnder,
  findColumns,
  keyText,
  type RawRow,
  type ResultSet,
  type SelectedMember,
  type SelectKeyValue,
  type Statement,
} from '@rowbound/mapping';
import { MappingError } from '@rowbound/reflection';
import type { SqlSyntax } from '@rowbound/sql';
import { keyLabel } from './key-column';

/** The name under which a statement takes a list, if it takes one. */
export function listName({ script }: Statement): string | undefined {
  const use = script?.uses.find(({ as }) => as === 'list');
  return use && (use.path[0] ?? '');
}

/** The parameter that gives a statement these keys as its list. */
export function listParameter(
  statement: Statement,
  { column }: SelectedMember,
  keys: readonly SelectKeyValue[],
): unknown {
  const name = listName(statement) as string;
  const parameters = keys.map(({ parameter }) => parameter);
  if (typeof column === 'string' || !Object.hasOwn(column, name)) return parameters;
  return { [name]: parameters.map((parameter) => (parameter as Record<string, unknown>)[name]) };
}

/** The labels of the columns that show each row's key, if they are known. */
export function keyLabels(
  statement: Statement,
  member: SelectedMember,
  keys: readonly SelectKeyValue[],
  syntax: SqlSyntax,
): readonly string[] | undefined {
  if (member.foreignColumns?.length) return member.foreignColumns;
  if (typeof member.column !== 'string' && Object.keys(member.column).length > 1) return undefined;
  const label = keyLabel(statement.render(listParameter(statement, member, keys.slice(0, 1))).sql, syntax);
  return label === undefined ? undefined : [label];
}

/**
 * The rows of each key, in the order of `keys`. Undefined if a row shows a key that was not asked for, as it does where
 * the database compares without case.
 */
export function rowsByKey(
  { columns, rows }: ResultSet,
  labels: readonly string[],
  keys: readonly SelectKeyValue[],
  { foreignColumns }: SelectedMember,
): Map<string, RawRow[]> | undefined {
  const found = labels.map((label) => findColumns(columnsUnder(columns, ''), label));
  const unclear = found.findIndex((indexes) => indexes.length !== 1);
  if (unclear >= 0 && !foreignColumns?.length) return undefined;
  if (unclear >= 0) {
    throw new MappingError(`The result needs exactly one column "${labels[unclear]}", which \`foreignColumn\` names.`);
  }
  const indexes = found.flat();
  const groups = new Map(keys.map(({ text }): [string, RawRow[]] => [text, []]));
  for (const row of rows) {
    const group = groups.get(keyText(row, indexes));
    if (!group) return undefined;
    group.push(row);
  }
  return groups;
}
