import type { ResultMapDefinition, RowRules } from '@rowbound/mapping';
import type { Element } from '../files/element';
import type { ResultTypes } from './result-types';

/** What the elements of one mapper file are read against. */
export interface MapperScope {
  readonly namespace: string;
  readonly types: ResultTypes;
  /** The setting `lazyLoadingEnabled`. */
  readonly lazy: boolean;
  /** The setting `useGeneratedKeys`. */
  readonly generatedKeys: boolean;
  readonly rowRules: RowRules;
  /** What every map of a file has in common. */
  readonly mapRules: Pick<ResultMapDefinition, 'fromXml' | 'argumentsByOrder'>;
}

/** The `id` that an element declares, without the namespace that it may repeat. */
export function declaredName(element: Element, { namespace }: MapperScope): string | undefined {
  const id = element.required('id');
  const name = id?.startsWith(`${namespace}.`) ? id.slice(namespace.length + 1) : id;
  if (!name?.includes('.')) return name;
  element.report(`The id "${id}" has a dot, which would read as a namespace.`, 'Remove the dot.');
  return undefined;
}

/** The full id that an attribute refers to. As in MyBatis, a name with a dot is full already. */
export function reference(element: Element, attribute: string, scope: MapperScope): string | undefined {
  const id = element.text(attribute);
  return id === undefined ? id : fullId(id, scope);
}

export function fullId(id: string, { namespace }: MapperScope): string {
  return id.includes('.') ? id : `${namespace}.${id}`;
}
