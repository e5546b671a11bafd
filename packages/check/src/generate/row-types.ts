import {
  columnsUnder,
  findColumns,
  isValueType,
  type Member,
  type Registry,
  type ResultColumn,
  type ResultMapDefinition,
  type Statement,
} from '@rowbound/mapping';
import { camelCase } from '@rowbound/reflection';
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
  const { registry, autoMapping } = context;
  const { handlers, resultMaps } = registry;
  const lists = context.columnsOf(statement);
  const columns = [...new Map(lists.flat().map((column) => [column.label, column])).values()];
  const root = resultMaps.get(statement.results.reference);
  const isFlat = root.members.every(({ kind }) => kind !== 'joined');
  const mapsByName = autoMapping === 'full' || (autoMapping === 'partial' && isFlat);

  function typeOfColumn(column: ResultColumn | undefined, type: unknown): string {
    const declared = isValueType(type) ? type : undefined;
    const hasHandler = (type !== undefined && !declared) || (column && handlers.forDatabaseType(column.databaseType));
    if (hasHandler) return 'unknown';
    return column ? columnType(column, handlers.int8, declared) : valueType(declared);
  }

  function typeOfNested(
    member: Exclude<Member, { kind: 'column' }>,
    prefix: string,
    above: readonly ResultMapDefinition[],
  ): string {
    const item =
      member.kind === 'joined'
        ? typeOfMap(resultMaps.get(member.resultMap), prefix + (member.columnPrefix ?? ''), above)
        : rowType(registry.statement(member.select, statement.namespace), context, above);
    const type = member.many ? arrayOf(item) : orNull(item);
    return member.kind === 'selected' && member.lazy ? `Lazy<${type}>` : type;
  }

  function typeOfMap(map: ResultMapDefinition, prefix: string, above: readonly ResultMapDefinition[]): string {
    if (above.includes(map)) return 'unknown';
    const visible = columnsUnder(columns, prefix);
    if (map.scalar) {
      const member = map.members.find((each) => each.kind === 'column');
      const index = member?.column === undefined ? visible[0]?.index : findColumns(visible, member.column)[0];
      return typeOfColumn(columns[index ?? -1], member?.type ?? (map.scalar === 'natural' ? undefined : map.scalar));
    }
    const fields = new Map<string, string>();
    const claimed = new Set<number>();
    const add = (path: string, type: string, column?: ResultColumn, isOptional = false): void => {
      const [name = '', ...rest] = path.split(/[.[]/);
      const isSometimes = column && !lists.every((list) => list.some(({ label }) => label === column.label));
      const declared = rest.length > 0 ? 'Record<string, unknown>' : type;
      if (!name.startsWith('#') && !fields.has(name))
        fields.set(name, `${memberKey(name)}${isOptional || isSometimes ? '?' : ''}: ${declared};`);
    };
    for (const member of map.members) {
      if (member.kind !== 'column') {
        add(member.property, typeOfNested(member, prefix, [...above, map]));
        continue;
      }
      const indexes = findColumns(visible, member.column ?? member.property);
      for (const index of indexes) claimed.add(index);
      const column = columns[indexes[0] ?? -1];
      const type = typeOfColumn(column, member.type);
      add(member.property, member.id ? type : orNull(type), column, !column && lists.length > 0);
    }
    const byName = map.autoMapping ?? mapsByName;
    const isOpen = map.discriminator !== undefined || (byName && (lists.length === 0 || !isFlat));
    for (const { index, label } of byName && isFlat ? visible : []) {
      if (!claimed.has(index)) add(camelCase(label), orNull(typeOfColumn(columns[index], undefined)), columns[index]);
    }
    return fields.size === 0 ? 'Record<string, unknown>' : block([...fields.values(), ...(isOpen ? [OPEN] : [])]);
  }

  return typeOfMap(root, '', within);
}
