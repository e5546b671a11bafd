import type {
  FragmentDefinition,
  GeneratedKeys,
  ResultMapReference,
  SelectKeyDefinition,
  StatementDefinition,
  StatementKind,
} from '@rowbound/mapping';
import type { Markup, MarkupElement } from '@rowbound/sql';
import type { Element } from '../files/element';
import { declaredName, type MapperScope, reference } from './mapper-scope';
import type { ParameterMaps } from './parameter-maps';

const STATEMENT_TYPES = ['PREPARED', 'STATEMENT', 'CALLABLE'];

export function readStatement(
  element: Element,
  scope: MapperScope,
  parameterMaps: ParameterMaps,
): StatementDefinition | undefined {
  const kind = element.name as StatementKind;
  const name = declaredName(element, scope);
  checkSupport(element, scope);
  const isSelectKey = (node: Markup): node is MarkupElement =>
    node.kind === 'element' && node.name === 'selectKey' && (kind === 'insert' || kind === 'update');
  const selectKeys = element.body.filter(isSelectKey).map((node) => readSelectKey(element.wrap(node), scope));
  const text = element.body.filter((node) => !isSelectKey(node));
  const generates = element.flag('useGeneratedKeys') ?? (scope.generatedKeys && kind === 'insert');
  const keys = readKeys(element);
  const seconds = element.limit('timeout');
  const tables = element.list('tables');
  const definition = {
    namespace: scope.namespace,
    kind,
    place: element.place,
    databaseId: element.text('databaseId'),
    body: parameterMaps.apply(element, text, scope),
    result: readResult(element, scope),
    affectsData: element.flag('affectData'),
    generatedKeys: generates && keys.properties.length > 0 ? keys : undefined,
    selectKeys: selectKeys.length > 0 ? selectKeys : undefined,
    timeout: seconds && seconds * 1000,
    fetchSize: element.limit('fetchSize'),
    useCache: element.flag('useCache'),
    flushCache: element.flag('flushCache'),
    tables: tables.length > 0 ? tables : undefined,
    allowFullTable: element.flag('allowFullTable'),
    replica: element.flag('replica'),
  };
  return name === undefined ? undefined : { ...definition, name };
}

export function readFragment(element: Element, scope: MapperScope): FragmentDefinition | undefined {
  const name = declaredName(element, scope);
  checkSupport(element, scope);
  if (name === undefined) return undefined;
  const { place, body } = element;
  return { namespace: scope.namespace, name, place, body, databaseId: element.text('databaseId') };
}

/** True for the names of MyBatis's two languages, of which the raw one is a part of the other. */
export function isOwnLanguage(name: string): boolean {
  return /^(xml|raw|org\.apache\.ibatis\.scripting\.\w+\.(XML|Raw)LanguageDriver)$/i.test(name);
}

function checkSupport(element: Element, scope: MapperScope): void {
  element.choice('statementType', STATEMENT_TYPES);
  const language = element.text('lang');
  if (language !== undefined && !isOwnLanguage(scope.types.fullName(language))) {
    element.report(
      `The language "${language}" is not supported.`,
      'Write the statement with <if>, <foreach> and #{}, and remove lang.',
    );
  }
  if (element.list('resultSets').length > 1 || element.list('resultMap').length > 1) {
    element.report(
      'Several result sets (resultSets, or a list in resultMap) are not supported.',
      'Write one statement for each, or a join.',
    );
  }
}

function readResult(element: Element, scope: MapperScope): ResultMapReference | undefined {
  if (element.list('resultMap').length > 1) return undefined;
  const named = reference(element, 'resultMap', scope);
  const type = named ? undefined : element.text('resultType');
  return type === undefined ? named : { ...scope.types.row(element, type), place: element.place, members: [] };
}

function readKeys(element: Element): GeneratedKeys {
  const properties = element.list('keyProperty');
  const columns = element.list('keyColumn');
  if (properties.length > 0 && columns.length > 0 && columns.length < properties.length) {
    element.report(
      `keyProperty names ${properties.length} properties and keyColumn only ${columns.length} of their columns.`,
      'Give one column for each property, in the same order.',
    );
  }
  return { properties, columns: columns.slice(0, properties.length) };
}

function readSelectKey(element: Element, scope: MapperScope): SelectKeyDefinition {
  checkSupport(element, scope);
  element.required('keyProperty');
  return {
    ...readKeys(element),
    order: element.choice('order', ['BEFORE', 'AFTER']) === 'BEFORE' ? 'before' : 'after',
    body: element.body,
    result: readResult(element, scope),
    databaseId: element.text('databaseId'),
    place: element.place,
  };
}
