import type { Registry, Statement } from '@rowbound/mapping';
import { camelCase, foldName } from '@rowbound/reflection';
import { childNodes, plainPath, type ScriptNode } from '@rowbound/sql';
import { outlineOf, type SqlSyntax } from '@rowbound/sql-text';

/** A column that an example may test or sort by. */
export interface ExampleColumn {
  /** As the mapper file spells it, with any quotes and table alias. */
  readonly sql: string;
  /** The list of a group that its conditions go in. A column with a type handler has one of its own. */
  readonly list: string;
}

/** By the name of the property. */
export type ExampleColumns = ReadonlyMap<string, ExampleColumn>;

export const COMMON_LIST = 'criteria';

/** MyBatis Generator's selects, those with the most columns first. */
const SELECTS = ['selectByExampleWithBLOBs', 'selectByExample', 'selectByPrimaryKey'];

/** Reads the columns from a generated select and its result map. Undefined where the namespace has no such select. */
export function exampleColumns(registry: Registry, namespace: string, syntax: SqlSyntax): ExampleColumns | undefined {
  const select = SELECTS.map((name) => registry.find(`${namespace}.${name}`)).find(Boolean);
  if (!select) return undefined;
  const statements = registry.statements().filter((each) => each.namespace === namespace);
  const lists = new Set(statements.flatMap(({ script }) => criterionLists(script?.nodes ?? [])));
  const { members } = registry.resultMaps.get(select.results.reference);
  const columns = new Map<string, ExampleColumn>();
  for (const { label, sql } of selectedColumns(select, syntax)) {
    const member = members.find((each) => each.kind === 'column' && foldName(each.column ?? '') === foldName(label));
    // A constructor's argument may have a position and no name.
    const property = member && !member.property.startsWith('#') ? member.property : camelCase(label);
    const ownList = `${property}Criteria`;
    columns.set(property, { sql, list: lists.has(ownList) ? ownList : COMMON_LIST });
  }
  return columns.size > 0 ? columns : undefined;
}

function selectedColumns(select: Statement, syntax: SqlSyntax): { label: string; sql: string }[] {
  const { sql } = select.render({ oredCriteria: [] });
  const body = outlineOf(sql, syntax).statements[0]?.body;
  const block = body?.kind === 'query' ? body.operands[0] : undefined;
  if (block?.kind !== 'select') return [];
  return block.items.flatMap(({ alias, expression }) => {
    const [column, ...rest] = expression.parts;
    if (column?.kind !== 'column' || rest.length > 0) return [];
    return { label: (alias ?? column.name).text, sql: sql.slice(expression.start, expression.end) };
  });
}

/** The `name` of each `<foreach collection="criteria.name">`. */
function criterionLists(nodes: readonly ScriptNode[]): string[] {
  return nodes.flatMap((node) => {
    const [group, list] = (node.kind === 'foreach' && plainPath(node.collection.term)) || [];
    const inner = criterionLists(childNodes(node));
    return group === 'criteria' && list !== undefined ? [list, ...inner] : inner;
  });
}
