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
import { keyLabel, type SqlSyntax, statementEnd } from '@rowbound/sql-text';

const COMPOSITE_KEYS_AT_ONCE = 1000;
const LIMITS = ['limit', 'offset', 'fetch'];

type Named = Readonly<Record<string, unknown>>;

/** The name under which a statement takes the member's keys as a list, if it does. */
export function listName(statement: Statement, { column }: SelectedMember): string | undefined {
  const uses = (statement.script?.uses ?? []).map(({ path, as }) => ({ name: path[0] ?? '', as }));
  const named = typeof column === 'string' ? [] : uses.filter(({ name }) => Object.hasOwn(column, name));
  const candidates = named.length > 0 ? named : uses;
  const list = candidates.find(({ as }) => as === 'list');
  if (!list) return uses.length === 1 && takesArray(statement) ? uses[0]?.name : undefined;
  const bindsOneKey = named.length === 0 && uses.some(({ name, as }) => as === 'value' && name !== list.name);
  return bindsOneKey ? undefined : list.name;
}

/** PostgreSQL's own way to write a list: `= any(#{ids})`. */
function takesArray({ script }: Statement): boolean {
  const use = script?.uses[0];
  return use?.as === 'value' && use.path.length === 1 && /=\s*any\s*\(\s*\$1\b/i.test(script?.render([]).sql ?? '');
}

/** The parameter that gives a statement these keys under its list's name. A key that is an array is the list. */
export function listParameter(name: string, { column }: SelectedMember, keys: readonly SelectKeyValue[]): unknown {
  const parameters = keys.map(({ parameter }) => parameter);
  if (typeof column === 'string' || !Object.hasOwn(column, name)) return parameters.flat();
  return { ...(parameters[0] as Named), [name]: parameters.flatMap((parameter) => (parameter as Named)[name]) };
}

/** Divides keys into those that one query can read, so that each gets the rows that a query of its own would give. */
export function batchesOf(
  statement: Statement,
  name: string | undefined,
  member: SelectedMember,
  keys: readonly SelectKeyValue[],
  syntax: SqlSyntax,
): (readonly SelectKeyValue[])[] {
  const singly = (some: readonly SelectKeyValue[]): SelectKeyValue[][] => some.map((key) => [key]);
  if (name === undefined || keys.length < 2) return singly(keys);
  const { column } = member;
  const isNamed = typeof column !== 'string' && Object.hasOwn(column, name);
  const valueOf = ({ parameter }: SelectKeyValue): unknown => (isNamed ? (parameter as Named)[name] : parameter);
  if ((isNamed && isComposite(member)) || keys.some((key) => Array.isArray(valueOf(key)))) return singly(keys);
  const { keywords } = statementEnd(statement.render(listParameter(name, member, keys.slice(0, 1))).sql, syntax);
  if (LIMITS.some((word) => keywords.has(word))) return singly(keys);

  // A collation may take 'a' and 'A ' for one key, and their rows could then show only one of the two.
  const distinct = new Map<string, SelectKeyValue>();
  const alike: SelectKeyValue[] = [];
  for (const key of keys) {
    const folded = key.text.toLowerCase().trimEnd();
    if (distinct.has(folded)) alike.push(key);
    else distinct.set(folded, key);
  }
  const together = [...distinct.values()];
  const size = isComposite(member) ? COMPOSITE_KEYS_AT_ONCE : together.length;
  const batches = singly(alike);
  for (let start = 0; start < together.length; start += size) batches.push(together.slice(start, start + size));
  return batches;
}

function isComposite({ column }: SelectedMember): boolean {
  return typeof column !== 'string' && Object.keys(column).length > 1;
}

/** The labels of the columns that show each row's key, if they are known. */
export function keyLabels(
  statement: Statement,
  name: string,
  member: SelectedMember,
  keys: readonly SelectKeyValue[],
  syntax: SqlSyntax,
): readonly string[] | undefined {
  if (member.foreignColumns?.length) return member.foreignColumns;
  if (isComposite(member)) return undefined;
  const label = keyLabel(statement.render(listParameter(name, member, keys.slice(0, 1))).sql, syntax);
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
