import type { SelectedMember, SelectKeyValue, Statement } from '@rowbound/mapping';
import { isOperator, outlineOf, type SqlSyntax } from '@rowbound/sql-text';

type Named = Readonly<Record<string, unknown>>;

/** How a member gives its keys to a statement that takes a list. */
export interface KeyList {
  /** The parameter that gives the statement these keys. A key that is an array is the list. */
  parameterFor(keys: readonly SelectKeyValue[]): unknown;
  /** A key's values, one for each of its columns. */
  partsOf(key: SelectKeyValue): readonly unknown[];
  /** The member gives other parameters beside the list, which differ from parent to parent. */
  readonly hasOtherParameters: boolean;
}

/** Undefined where the statement takes one key. */
export function keyListOf(statement: Statement, member: SelectedMember, syntax: SqlSyntax): KeyList | undefined {
  const name = listName(statement, member, syntax);
  if (name === undefined) return undefined;
  const { column } = member;
  const isNamed = typeof column !== 'string' && Object.hasOwn(column, name);
  return {
    parameterFor(keys) {
      const parameters = keys.map(({ parameter }) => parameter);
      if (!isNamed) return parameters.flat();
      return { ...(parameters[0] as Named), [name]: parameters.flatMap((parameter) => (parameter as Named)[name]) };
    },
    partsOf: ({ parameter }) => (typeof column === 'string' ? [parameter] : Object.values(parameter as Named)),
    hasOtherParameters: isNamed && Object.keys(column).length > 1,
  };
}

function listName(statement: Statement, { column }: SelectedMember, syntax: SqlSyntax): string | undefined {
  const uses = (statement.script?.uses ?? []).map(({ path, as }) => ({ name: path[0] ?? '', as }));
  const named = typeof column === 'string' ? [] : uses.filter(({ name }) => Object.hasOwn(column, name));
  const candidates = named.length > 0 ? named : uses;
  const list = candidates.find(({ as }) => as === 'list');
  if (!list) return uses.length === 1 && takesArray(statement, syntax) ? uses[0]?.name : undefined;
  const bindsOneKey = named.length === 0 && uses.some(({ name, as }) => as === 'value' && name !== list.name);
  return bindsOneKey ? undefined : list.name;
}

/** PostgreSQL's own way to write a list: `= any(#{ids})`. */
function takesArray({ script }: Statement, syntax: SqlSyntax): boolean {
  const use = script?.uses[0];
  if (!script || use?.as !== 'value' || use.path.length !== 1) return false;
  const expressions = outlineOf(script.render([]).sql, syntax).statements[0]?.expressions ?? [];
  return expressions.some(({ parts }) =>
    parts.some(
      (part, index) =>
        part.kind === 'group' &&
        part.items[0]?.parts[0]?.kind === 'mark' &&
        isOperator(parts[index - 1], 'any') &&
        isOperator(parts[index - 2], '='),
    ),
  );
}
