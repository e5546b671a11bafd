import { didYouMean, SuggestionBudget } from '@rowbound/reflection';
import type { Markup } from '@rowbound/sql';
import type { Element } from '../files/element';
import { JDBC_TYPES } from './java-types';
import { declaredName, type MapperScope, reference } from './mapper-scope';

/** A mark, or a stretch of SQL in which a question mark is none. */
const MARK_OR_QUOTED = /\?|'[^']*'?|"[^"]*"?|--.*|\/\*[^]*?(?:\*\/|$)/g;

/** The `<parameterMap>`s of all files: each lists what the `?` marks of a statement stand for. */
export class ParameterMaps {
  readonly #suggestions = new SuggestionBudget();
  readonly #placeholders = new Map<string, readonly string[]>();

  add(element: Element, scope: MapperScope): void {
    const name = declaredName(element, scope);
    if (name === undefined) return;
    const id = `${scope.namespace}.${name}`;
    if (this.#placeholders.has(id)) element.report(`There is a second parameter map "${id}".`, 'Rename or remove one.');
    this.#placeholders.set(
      id,
      element.children().map((parameter) => placeholder(parameter, scope)),
    );
  }

  /** The body with a `#{}` in place of each mark, if the statement names a map. */
  apply(statement: Element, body: readonly Markup[], scope: MapperScope): readonly Markup[] {
    const id = reference(statement, 'parameterMap', scope);
    if (id === undefined) return body;
    const placeholders = this.#placeholders.get(id);
    if (!placeholders) {
      const fix =
        didYouMean(id, this.#suggestions.take() ? this.#placeholders.keys() : []) ??
        'Load the file that declares it, or use parameterType.';
      statement.report(`There is no parameter map "${id}".`, fix);
      return body;
    }
    // As in MyBatis, a statement's own placeholders win.
    if (hasPlaceholder(body)) return body;
    let marks = 0;
    const replace = (match: string): string => (match === '?' ? (placeholders[marks++] ?? match) : match);
    const replaced = body.map((node) =>
      node.kind === 'text' ? { ...node, text: node.text.replace(MARK_OR_QUOTED, replace) } : node,
    );
    if (marks !== placeholders.length) {
      statement.report(
        `The parameter map "${id}" has ${placeholders.length} parameters, and the statement ${marks} "?" marks.`,
        'Give each parameter one mark, outside <include> and dynamic elements, or write #{property} instead.',
      );
    }
    return replaced;
  }
}

function placeholder(parameter: Element, scope: MapperScope): string {
  const attributes = Object.entries({
    javaType: parameter.text('javaType'),
    jdbcType: parameter.choice('jdbcType', JDBC_TYPES),
    mode: parameter.choice('mode', ['IN', 'OUT', 'INOUT']),
    resultMap: reference(parameter, 'resultMap', scope),
    typeHandler: parameter.text('typeHandler'),
  }).flatMap(([name, value]) => (value === undefined ? [] : [`${name}=${value}`]));
  return `#{${[parameter.required('property') ?? 'value', ...attributes].join(',')}}`;
}

function hasPlaceholder(body: readonly Markup[]): boolean {
  return body.some((node) => (node.kind === 'text' ? node.text.includes('#{') : hasPlaceholder(node.children)));
}
