import { types } from 'node:util';
import type { Outcome } from '@rowbound/dialect';
import {
  argumentsOf,
  columnsUnder,
  type EntityColumn,
  findColumns,
  type GeneratedKeys,
  type RawValue,
  type Registry,
  type ResultColumn,
  type ResultSet,
  type SelectKey,
  type Statement,
} from '@rowbound/mapping';
import { BindingError, type Class, isObject, isPlainObject, MappingError, type Reflector } from '@rowbound/reflection';
import { LIST_NAMES } from '@rowbound/sql';
import type { Call } from './call';

/** The objects that take a key property, one for each inserted row, and the path within each. */
export interface KeyTargets {
  readonly objects: readonly object[];
  readonly path: string;
}

const INSERT_ID: ResultColumn = { label: 'insert id', kind: 'int8', databaseType: 'bigint' };

const keyResults = new WeakMap<EntityColumn, Statement['results']>();

const itemsOf = (value: unknown): unknown[] => (Array.isArray(value) || types.isSet(value) ? [...value] : [value]);

/** `id` is a property of the only argument or of its items; `users.id` is one of the argument or list `users`. */
export function keyTargets({ parameter, services, statement }: Call, property: string): KeyTargets {
  const [head = '', ...rest] = property.split('.');
  const isList = (Array.isArray(parameter) || types.isSet(parameter)) && LIST_NAMES.includes(head);
  let named: unknown;
  if (isList) named = parameter;
  else if (rest.length > 0) named = services.registry.reflector.get(parameter, head);
  const args = argumentsOf(parameter);
  const [objects, path] = isObject(named)
    ? [itemsOf(named), rest.join('.')]
    : [itemsOf(soleList(args[0], statement) ?? args[0]), property];
  if ((isObject(named) || args.length === 1) && objects.every(isObject)) return { objects, path };
  throw new BindingError(
    `The key "${property}" has no object to go to. Pass an object or a list of them; with several arguments, write "name.${property}".`,
  );
}

/** `{ users: [...] }` is how a call by id names its one argument. */
function soleList(parameter: unknown, { script }: Statement): unknown[] | undefined {
  const name = script?.uses.find(({ as, path }) => as === 'list' && path.length === 1)?.path[0];
  if (name === undefined || !isPlainObject(parameter) || Object.keys(parameter).length !== 1) return undefined;
  const list: unknown = Reflect.get(parameter, name);
  if (!Array.isArray(list) && !types.isSet(list)) return undefined;
  const items = itemsOf(list);
  return items.every(isObject) ? items : undefined;
}

/** The keys that a write's outcome holds. */
export function keysOf({ columns, rows, insertIds }: Outcome): ResultSet {
  return insertIds ? { columns: [INSERT_ID], rows: insertIds.map((id) => [id]) } : { columns, rows };
}

/** Puts each row's keys into its object. */
export function assignKeys(call: Call, keys: GeneratedKeys, { columns, rows }: ResultSet): void {
  const { entities, handlers, reflector } = call.services.registry;
  if (rows.length === 0) return;
  for (const [position, property] of keys.properties.entries()) {
    const { objects, path } = keyTargets(call, property);
    if (objects.length !== rows.length) {
      const counts = `${rows.length} keys came back for ${objects.length} objects`;
      throw new MappingError(
        `${counts}, so they cannot be paired. Read the rows with \`returning\` in place of keyProperty.`,
      );
    }
    const declared = entityColumn(entities, { objects, path });
    const name = keys.columns[position] ?? declared?.name ?? path.slice(path.lastIndexOf('.') + 1);
    const [named] = findColumns(columnsUnder(columns, ''), name.replaceAll('"', ''));
    const index = named ?? position;
    const column = columns[index];
    if (!column) throw new MappingError(`No column came back for the key "${property}". Name it in \`keyColumn\`.`);
    // As over JDBC, the first column stands in for a key that has another name; but not one that the object supplied.
    if (named === undefined && keys.columns.length === 0 && isSupplied(reflector, objects[0], column)) {
      const cause = `No column "${name}" came back, so the key "${property}" is not set.`;
      call.services.warnings.warnOnce(keys, `${call.statement.id}: ${cause} Name its column in \`keyColumn\`.`);
      continue;
    }
    const decode = handlers.reader(column, declared?.type);
    for (const [row, object] of objects.entries()) {
      const raw = rows[row]?.[index] as RawValue;
      reflector.set(object, path, raw === null ? null : decode(raw));
    }
  }
}

function entityColumn(
  entities: Registry['entities'],
  { objects: [first], path }: KeyTargets,
): EntityColumn | undefined {
  const type = first && (Object.getPrototypeOf(first) as { constructor?: Class } | null)?.constructor;
  return type && entities.find(type)?.columns.find(({ property }) => property === path);
}

/** The statement of a `selectKey`, which reads an entity's key as the type that its column declares. */
export function keyStatement(call: Call, { statement, properties, columns }: SelectKey): Statement {
  if (properties.length !== 1 || columns.length > 0) return statement;
  const column = entityColumn(call.services.registry.entities, keyTargets(call, properties[0] as string));
  if (column?.type === undefined) return statement;
  let results = keyResults.get(column);
  if (!results) {
    results = call.services.registry.results({ place: statement.place, scalar: column.type, members: [] });
    keyResults.set(column, results);
  }
  return { ...statement, results };
}

function isSupplied(reflector: Reflector, object: object | undefined, { label }: ResultColumn): boolean {
  const meta = reflector.forObject(object ?? {});
  const property = /^\w+$/.test(label) ? meta.findProperty(label) : undefined;
  return property !== undefined && meta.getValue(property) != null;
}

/** Puts the one result of a `selectKey` into the parameter. */
export function assignSelectedKey(
  call: Call,
  { properties, columns }: GeneratedKeys,
  results: readonly unknown[],
): void {
  const { reflector } = call.services.registry;
  if (results.length !== 1) throw new MappingError(`The selectKey gave ${results.length} rows, and must give one.`);
  const [result] = results;
  for (const [position, property] of properties.entries()) {
    const { objects, path } = keyTargets(call, property);
    const isRow = isObject(result) && !types.isDate(result) && !types.isUint8Array(result);
    const name = isRow ? reflector.forObject(result).findProperty(columns[position] ?? path) : undefined;
    const only = isRow && properties.length === 1 ? Object.values(result)[0] : result;
    if (name === undefined && properties.length > 1) {
      throw new MappingError(`The selectKey gave no column for "${property}". Name it in \`keyColumn\`.`);
    }
    for (const object of objects) reflector.set(object, path, name === undefined ? only : reflector.get(result, name));
  }
}
