import {
  type Discriminator,
  type JoinedMember,
  type Member,
  newInstance,
  type ResultLink,
  type ResultMapDefinition,
  type ResultMapReference,
  type SelectedMember,
} from '@rowbound/mapping';
import { camelCase, type Class, constructorParameters, parameterPosition } from '@rowbound/reflection';
import type { Element } from '../files/element';
import { isNumericJdbcType, simpleName } from './java-types';
import { declaredName, type MapperScope, reference } from './mapper-scope';

type Heading = Omit<ResultMapDefinition, 'place' | 'members' | 'discriminator'>;
type Target = Pick<Member, 'property' | 'argument' | 'place'>;
type NestedTarget = Target & { readonly many: boolean };

export function readResultMap(element: Element, scope: MapperScope): ResultMapDefinition | undefined {
  const name = declaredName(element, scope);
  const map = readMap(element, scope, {
    ...scope.types.row(element, element.text('type')),
    extends: reference(element, 'extends', scope),
    autoMapping: element.flag('autoMapping'),
  });
  return name === undefined ? undefined : { ...map, id: `${scope.namespace}.${name}` };
}

function readMap(element: Element, scope: MapperScope, heading: Heading): ResultMapDefinition {
  const written = element.child('constructor')?.children() ?? [];
  const positions = heading.type && positionsByName(written, heading.type);
  const args = written.map((child, at) =>
    readMember(child, scope, {
      property: argumentName(child, at),
      argument: positions?.[at] ?? at,
      place: child.place,
    }),
  );
  const properties = element
    .children('id', 'result', 'association', 'collection')
    .map((child) => readMember(child, scope, { property: propertyName(child), place: child.place }, heading.type));
  const members = [...args, ...properties].filter((member) => member !== undefined);
  const map = { ...heading, ...scope.mapRules, place: element.place, members };
  const discriminator = element.child('discriminator');
  return discriminator ? { ...map, discriminator: readDiscriminator(discriminator, scope, map) } : map;
}

/** Named arguments may come in any order. Undefined unless the constructor's source shows each name. */
function positionsByName(args: readonly Element[], type: Class): number[] | undefined {
  const names = args.map((arg) => arg.verbatim('name')?.trim() ?? '');
  if (names.length === 0 || names.includes('')) return undefined;
  const { names: written, properties = [], isMinified } = constructorParameters(type);
  const byProperty = names.map((name) => parameterPosition(properties, name));
  const byName = names.map((name) => parameterPosition(written, name));
  const positions = [byProperty, byName].find((each) => !each.includes(-1) && new Set(each).size === each.length);
  if (positions || !isMinified) return positions;

  // A name that is not found can only mean the one parameter that is left.
  const left = written.flatMap((_, at) => (byProperty.includes(at) ? [] : at));
  const lost = names.filter((_, at) => byProperty[at] === -1);
  if (lost.length === 1 && left.length === 1) return byProperty.map((at) => (at === -1 ? (left[0] as number) : at));
  args[0]?.report(
    `A minifier has renamed the constructor's parameters, so the place of "${lost.join('", "')}" is not known.`,
    "Write the arguments in the constructor's order, without `name`.",
  );
  return undefined;
}

/** A column with no property only tells rows apart, or is the value of a map of scalars. */
function propertyName(element: Element): string {
  if (element.name !== 'id' && element.name !== 'result') return element.required('property') ?? '';
  return element.text('property') ?? `#${element.required('column')}`;
}

/** A plain object has no constructor, so each argument needs a name to stand under. */
function argumentName(element: Element, position: number): string {
  const name = element.verbatim('name')?.trim();
  const source = element.verbatim('resultMap') || element.verbatim('column');
  return name || (source && !source.includes('=') ? camelCase(simpleName(source.trim())) : `arg${position}`);
}

function readMember(element: Element, scope: MapperScope, target: Target, owner?: Class): Member | undefined {
  const select = reference(element, 'select', scope);
  const resultMap = reference(element, 'resultMap', scope);
  const nests = element.name === 'association' || element.name === 'collection';
  const inline = element.children().length > 0;
  if (select && resultMap) {
    element.report(
      `<${element.name}> has both select and resultMap.`,
      'Keep select for a second query, or resultMap for a join.',
    );
  }
  if (select) return readSelected(element, scope, { ...target, many: isMany(element, scope, owner) }, select);
  if (resultMap || inline || (nests && !element.text('typeHandler')))
    return readJoined(element, scope, { ...target, many: isMany(element, scope, owner) }, resultMap);
  const column =
    target.argument === undefined || element.text('name') ? element.text('column') : element.required('column');
  const id = element.name === 'id' || element.name === 'idArg';
  const isNumeric = isNumericJdbcType(element.text('jdbcType'));
  return { ...target, kind: 'column', column, id, type: scope.types.column(element), ...(isNumeric && { isNumeric }) };
}

/** MyBatis goes by what the property holds, and by `javaType`. The element's name is only our best guess of its type. */
function isMany(element: Element, scope: MapperScope, owner: Class | undefined): boolean {
  const javaType = element.text('javaType');
  const isArray = javaType?.endsWith('[]') && !/byte\[\]$/i.test(javaType);
  if (isArray || scope.types.isCollection(javaType)) return true;
  const namesOneObject = javaType !== undefined && !element.text('ofType') && scope.types.isOneObject(javaType);
  if (element.name === 'collection' && !namesOneObject) return true;
  return startsAsList(owner, element.text('property') ?? '');
}

/** Only a field is looked at, since a getter may fail on an empty instance. */
function startsAsList(owner: Class | undefined, property: string): boolean {
  const initial: unknown = Object.getOwnPropertyDescriptor(newInstance(owner) ?? {}, property)?.value;
  return Array.isArray(initial) || initial instanceof Set;
}

/** `{a, b}` or `a, b`. */
function columnNames(element: Element, attribute: string): string[] {
  const names = element.text(attribute)?.split(/[{},]/) ?? [];
  return names.map((name) => name.trim()).filter((name) => name !== '');
}

function readLink(element: Element): ResultLink | undefined {
  const resultSet = element.text('resultSet');
  if (resultSet === undefined) return undefined;
  const columns = columnNames(element, 'column');
  const foreignColumns = columnNames(element, 'foreignColumn');
  checkKeyLengths(element, columns.length, foreignColumns.length);
  return { resultSet, columns, foreignColumns };
}

function checkKeyLengths(element: Element, own: number, foreign: number): void {
  if (own === foreign) return;
  element.report(
    `column names ${own} and foreignColumn ${foreign} columns.`,
    'Give one foreign column for each column, in the same order.',
  );
}

function readJoined(
  element: Element,
  scope: MapperScope,
  target: NestedTarget,
  named: string | undefined,
): JoinedMember {
  const isCursor = element.text('jdbcType')?.toUpperCase() === 'CURSOR';
  const notNullColumns = columnNames(element, 'notNullColumn');
  return {
    ...target,
    kind: 'joined',
    refusesSeveral: element.name === 'collection' && !target.many,
    link: readLink(element),
    cursorColumn: isCursor ? (element.text('column') ?? target.property) : undefined,
    resultMap: named ?? readInline(element, scope),
    columnPrefix: element.text('columnPrefix'),
    notNullColumns: notNullColumns.length > 0 ? notNullColumns : undefined,
  };
}

function readInline(element: Element, scope: MapperScope): ResultMapDefinition {
  const row = scope.types.row(element, element.text('ofType') ?? element.text('javaType'));
  const map = readMap(element, scope, { ...row, autoMapping: element.flag('autoMapping') });
  const column =
    map.scalar && map.members.length === 0 && !element.text('resultSet') ? element.text('column') : undefined;
  if (column === undefined) return map;
  return { ...map, members: [{ kind: 'column', property: `#${column}`, column, id: false, place: map.place }] };
}

function readSelected(
  element: Element,
  scope: MapperScope,
  target: NestedTarget,
  select: string,
): SelectedMember | undefined {
  const column = readKeyColumns(element);
  if (column === undefined) return undefined;
  const foreignColumns = element.list('foreignColumn');
  const keyLength = typeof column === 'string' ? 1 : Object.keys(column).length;
  if (foreignColumns.length > 0) checkKeyLengths(element, keyLength, foreignColumns.length);
  const fetchType = element.choice('fetchType', ['lazy', 'eager']);
  return {
    ...target,
    kind: 'selected',
    select,
    column,
    foreignColumns: foreignColumns.length > 0 ? foreignColumns : undefined,
    optional: target.argument === undefined,
    // MyBatis never defers a constructor's argument.
    lazy: target.argument === undefined && (fetchType ? fetchType === 'lazy' : scope.lazy),
  };
}

/** `id`, or `{orderId=id, shop=shop_id}`, whose braces MyBatis does not insist on. */
function readKeyColumns(element: Element): SelectedMember['column'] | undefined {
  const written = element.required('column');
  if (written === undefined || !/[=,{}]/.test(written)) return written;
  const pairs = written
    .replace(/^\{|\}$/g, '')
    .split(',')
    .filter((pair) => pair.trim() !== '')
    .map((pair) => pair.split('=').map((part) => part.trim()));
  if (pairs.length > 0 && pairs.every((pair) => pair.length === 2 && !pair.includes(''))) {
    return Object.fromEntries(pairs as [string, string][]);
  }
  element.report(
    `column="${written}" is neither one column nor a list of pairs.`,
    'Write column="id", or column="{orderId=id, shop=shop_id}".',
  );
  return undefined;
}

function readDiscriminator(element: Element, scope: MapperScope, enclosing: ResultMapDefinition): Discriminator {
  const cases = new Map<string, ResultMapReference>();
  for (const child of element.children()) {
    const value = child.verbatim('value') === '' ? '' : child.required('value') && child.verbatim('value');
    const typeName = child.text('resultType');
    const map =
      reference(child, 'resultMap', scope) ??
      readMap(child, scope, {
        ...caseType(child, scope, typeName, enclosing),
        autoMapping: enclosing.autoMapping,
        extends: enclosing,
      });
    if (value === undefined) continue;
    if (cases.has(value)) child.report(`There is a second <case> for "${value}".`, 'Remove one, or change its value.');
    cases.set(value, map);
  }
  return { column: element.required('column') ?? '', type: scope.types.column(element), cases };
}

/** A subclass that was not registered is still an instance of the enclosing class. */
function caseType(element: Element, scope: MapperScope, name: string | undefined, enclosing: Heading): Heading {
  const own = scope.types.row(element, name);
  return own.type || own.scalar ? own : { type: enclosing.type, scalar: enclosing.scalar };
}
