import {
  isValueType,
  type MapDecisions,
  type Member,
  type Registry,
  type ResultColumn,
  type ResultMapDefinition,
  type Statement,
} from '@rowbound/mapping';
import { block, columnType, memberKey, orNull, valueType } from './code';

export interface RowContext {
  readonly registry: Registry;
  readonly autoMapping: 'none' | 'partial' | 'full';
  /** The column lists that a statement gives; none where no database was asked, or it refused. */
  columnsOf(statement: Statement): readonly (readonly ResultColumn[])[];
}

const OPEN = '[property: string]: unknown;';
const arrayOf = (type: string): string => (/^\w+$|\}$/.test(type) ? `${type}[]` : `(${type})[]`);

/** The type of one result of a select. `within` holds the maps around it, at which a cycle stops. */
export function rowType(
  statement: Statement,
  context: RowContext,
  within: readonly ResultMapDefinition[] = [],
): string {
  if (statement.resultSets?.laterMaps.length) return 'unknown[]';
  const { registry, autoMapping } = context;
  const { handlers, resultMaps } = registry;
  const lists = context.columnsOf(statement);
  const columns = [...new Map(lists.flat().map((column) => [column.label, column])).values()];
  const mapsByName = autoMapping === 'full' || (autoMapping === 'partial' && !statement.results.isJoined);
  const firstOf = (indexes: readonly number[] = []): ResultColumn | undefined => columns[indexes[0] ?? -1];

  function typeOfColumn(column: ResultColumn | undefined, type: unknown): string {
    const declared = isValueType(type) ? type : undefined;
    const hasHandler = (type !== undefined && !declared) || (column && handlers.forDatabaseType(column.databaseType));
    if (hasHandler) return 'unknown';
    return column ? columnType(column, handlers, declared) : valueType(declared);
  }

  function typeOfNested(
    member: Exclude<Member, { kind: 'column' }>,
    owner: MapDecisions | undefined,
    above: readonly ResultMapDefinition[],
  ): string {
    const item =
      member.kind === 'joined'
        ? typeOfMap(resultMaps.get(member.resultMap), owner?.joins.get(member), above)
        : rowType(registry.statement(member.select, statement.namespace), context, above);
    const type = member.many ? arrayOf(item) : orNull(item);
    return member.kind === 'selected' && member.lazy ? `Lazy<${type}>` : type;
  }

  /** `decisions` are the row planner's. Where no column of the map is known there are none, and its members must do. */
  function typeOfMap(
    map: ResultMapDefinition,
    decisions: MapDecisions | undefined,
    above: readonly ResultMapDefinition[],
  ): string {
    if (above.includes(map)) return 'unknown';
    if (map.scalar) {
      const member = map.members.find((each) => each.kind === 'column');
      const type = member?.type ?? (map.scalar === 'natural' ? undefined : map.scalar);
      return typeOfColumn(firstOf(decisions?.scalar?.indexes), type);
    }
    const fields = new Map<string, string>();
    const add = (path: string, type: string, column?: ResultColumn, isOptional = false): void => {
      const [name = '', ...rest] = path.split(/[.[]/);
      const isSometimes = column && !lists.every((list) => list.some(({ label }) => label === column.label));
      const declared = rest.length > 0 ? 'Record<string, unknown>' : type;
      if (!name.startsWith('#') && !fields.has(name))
        fields.set(name, `${memberKey(name)}${isOptional || isSometimes ? '?' : ''}: ${declared};`);
    };
    for (const member of map.members) {
      if (member.kind !== 'column') {
        add(member.property, typeOfNested(member, decisions, [...above, map]));
        continue;
      }
      const field = decisions?.fields.find(({ origin }) => origin === member);
      const column = firstOf(field?.indexes);
      const type = typeOfColumn(column, field?.type ?? member.type);
      add(member.property, member.id ? type : orNull(type), column, !column && lists.length > 0);
    }
    for (const { property, indexes, type, origin } of decisions?.fields ?? []) {
      if (origin !== 'known' && origin !== 'new') continue;
      const column = firstOf(indexes);
      add(property, orNull(typeOfColumn(column, type)), column);
    }
    // Labels such as `product.name` imply a member that the map lacks.
    for (const [member, joined] of decisions?.joins ?? []) {
      if (map.members.includes(member)) continue;
      add(member.property, typeOfNested(member, decisions, [...above, map]), firstOf(joined.fields[0]?.indexes));
    }
    const isOpen = map.discriminator !== undefined || (!decisions && (map.autoMapping ?? mapsByName));
    return fields.size === 0 ? 'Record<string, unknown>' : block([...fields.values(), ...(isOpen ? [OPEN] : [])]);
  }

  const decisions = lists.length > 0 ? statement.results.explain(columns).root : undefined;
  return typeOfMap(resultMaps.get(statement.results.reference), decisions, within);
}
