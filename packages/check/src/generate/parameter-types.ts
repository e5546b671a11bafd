import type { Statement } from '@rowbound/mapping';
import { LIST_NAMES, type Placeholder } from '@rowbound/sql';
import { ITEM } from '../branches/variables';
import { type PathUse, pathUses } from '../rules/parameter-paths';
import { BUILT_IN } from '../rules/parameters';
import { block, memberKey, orNull, valueType } from './code';

/** What a statement reads at one path of its parameter, and below it. */
class PathNode {
  readonly children = new Map<string, PathNode>();
  readonly methods = new Set<string>();
  readonly uses: PathUse[] = [];
  isKey = false;

  at(path: readonly string[]): PathNode {
    const [name, ...rest] = path;
    if (name === undefined) return this;
    if (!this.children.has(name)) this.children.set(name, new PathNode());
    return (this.children.get(name) as PathNode).at(rest);
  }

  get isList(): boolean {
    return this.children.has(ITEM) || this.uses.some(({ as }) => as === 'list');
  }

  /** Some call needs it whatever the conditions. */
  get isRequired(): boolean {
    if (this.isKey || this.uses.some(({ as }) => as === 'test')) return false;
    const isRead = this.uses.some(({ isGuarded, placeholder }) => !isGuarded && placeholder?.mode !== 'OUT');
    return isRead || [...this.children.values()].some((child) => child.isRequired);
  }
}

/** The type that the server infers for a placeholder, where it was asked. */
export type Inferred = (placeholder: Placeholder) => string | undefined;

const BY_JDBC_TYPE: readonly (readonly [RegExp, string])[] = [
  [/CHAR|CLOB|^TIME$/, 'string'],
  [/BIGINT/, 'number | bigint'],
  [/INT|FLOAT|DOUBLE|REAL/, 'number'],
  [/DECIMAL|NUMERIC/, 'string | number'],
  [/BOOLEAN|BIT/, 'boolean'],
  [/^DATE$/, 'string | Date'],
  [/TIMESTAMP/, 'Date'],
  [/BINARY|BLOB/, 'Buffer'],
];
const MEASURES = /^(?:size|length|empty|isEmpty|isBlank|keys|keySet|values)$/;

const RESERVED = new Set(
  (
    'arguments await break case catch class const continue debugger default delete do else enum eval export extends ' +
    'false finally for function if implements import in instanceof interface let mapped new null package private ' +
    'protected public return static super switch this throw true try typeof var void while with yield'
  ).split(' '),
);

const argumentName = (name: string): string => (/^[a-z]\w*$/.test(name) && !RESERVED.has(name) ? name : 'value');

/** The method's one argument, or undefined where the statement reads none. `declare` names an object type. */
export function parameterOf(
  statement: Statement,
  inferred: Inferred,
  declare: (body: string) => string,
): { name: string; type: string } | undefined {
  const root = new PathNode();
  for (const use of [statement, statement.selectKey?.statement].flatMap((each) =>
    pathUses(each?.script?.nodes ?? []),
  )) {
    const [owner, last = ''] = [use.path.slice(0, -1), use.path.at(-1)];
    const getter = use.as === 'call' && /^(?:get|is)(\p{Lu})(.*)/u.exec(last);
    if (owner.length > 0 && MEASURES.test(last) && !use.placeholder) root.at(owner).uses.push({ ...use, as: 'call' });
    else if (getter) root.at([...owner, `${getter[1]?.toLowerCase()}${getter[2]}`]).uses.push({ ...use, as: 'test' });
    else if (use.as === 'call') root.at(owner).methods.add(last);
    else root.at(use.path).uses.push(use);
  }
  const [first, ...others] = root.children;
  const list = root.isList
    ? root
    : first && others.length === 0 && LIST_NAMES.includes(first[0]) && first[1].isList && first[1];
  for (const key of (statement.selectKey ?? statement.generatedKeys)?.properties ?? []) {
    (list ? list.at([ITEM]) : root).at(list ? key.split('.').slice(-1) : key.split('.')).isKey = true;
  }

  function typeOf(node: PathNode): string {
    if (node.isList) {
      const item = node.children.get(ITEM);
      const type = item ? typeOf(item) : valueOf(node);
      return `readonly ${/^\w+$|^\{/.test(type) ? type : `(${type})`}[]`;
    }
    if (node.children.size === 0 && (node !== root || node.methods.size === 0)) return valueOf(node);
    const fields = [...node.children].map(([name, child]) => {
      const type = typeOf(child);
      const isNullable =
        !child.isRequired ||
        (statement.kind !== 'select' && statement.kind !== 'delete' && child.children.size === 0 && !child.isList);
      return `${memberKey(name)}${child.isRequired ? '' : '?'}: ${isNullable ? orNull(type) : type};`;
    });
    const methods = [...node.methods].filter((name) => !BUILT_IN.test(name) && !node.children.has(name));
    const isKeyed = [...node.methods].some((name) => BUILT_IN.test(name));
    return block([
      ...fields,
      ...methods.map((name) => `${memberKey(name)}(...args: never[]): unknown;`),
      ...(isKeyed ? ['[key: string]: unknown;'] : []),
    ]);
  }

  function valueOf({ uses }: PathNode): string {
    const types = uses.flatMap(({ as, placeholder }) => {
      if (!placeholder) return as === 'text' ? 'string | number | RawSql' : [];
      const { type, typeHandler, jdbcType = '', path } = placeholder;
      if (typeHandler !== undefined || path.includes('[')) return 'unknown';
      if (type !== undefined) return valueType(type as never);
      return inferred(placeholder) ?? BY_JDBC_TYPE.find(([pattern]) => pattern.test(jdbcType))?.[1] ?? [];
    });
    return types.length === 0 || types.includes('unknown')
      ? 'unknown'
      : [...new Set(types.flatMap((type) => type.split(' | ')))].join(' | ');
  }

  if (list) return { name: 'items', type: typeOf(list) };
  if (root.children.size + root.methods.size === 0)
    return root.uses.length > 0 ? { name: 'value', type: valueOf(root) } : undefined;
  const only = first?.[1];
  const isScalar =
    only && others.length + root.methods.size + only.children.size === 0 && only.isRequired && !only.isList;
  const scalar = isScalar && !only.uses.some(({ placeholder }) => placeholder?.mode === 'INOUT') && valueOf(only);
  return scalar && !scalar.includes('[]')
    ? { name: argumentName(first?.[0] ?? ''), type: scalar }
    : { name: 'params', type: declare(typeOf(root)) };
}
