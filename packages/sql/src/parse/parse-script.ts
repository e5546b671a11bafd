import { didYouMean, onLine, type Place, problemAt } from '@rowbound/reflection';
import type { Expression } from '../expression-tree';
import { parseExpression } from '../expression/parse-expression';
import { excerpt, Fault } from '../fault';
import { limits } from '../limits';
import type { Markup, MarkupElement } from '../markup';
import type { IfNode, Override, ScriptNode } from '../nodes';
import type { ScriptOptions } from '../script';
import { Expander } from '../variables';
import { ELEMENTS } from './elements';
import { fallbacksOf, findFragment } from './include';
import {
  closes,
  joinOperators,
  parenthesisFollows,
  type Spacing,
  SPACING,
  withoutCommentedElements,
} from './neighbours';
import { TextParser } from './parse-text';

export interface ParsedScript {
  readonly nodes: readonly ScriptNode[];
  /** The statement ends inside a quote. */
  readonly unbalanced: boolean;
}

/** Where in the statement a piece of markup stands. */
interface Context {
  readonly place: Place;
  readonly depth: number;
  readonly spacing: Spacing;
  /** A `)` comes right after it. */
  readonly closed: boolean;
  /** The ids of the fragments that led here. */
  readonly includes: readonly string[];
  readonly properties: ReadonlyMap<string, string>;
  readonly fallbacks: ReadonlyMap<string, string>;
  readonly loopVariables: ReadonlySet<string>;
}

type Attributes = Readonly<Record<string, string | undefined>>;

const ELEMENT_WEIGHT = 50;
const PRESETS: Readonly<Record<string, Attributes>> = {
  where: { prefix: 'WHERE', prefixOverrides: 'AND |OR ' },
  set: { prefix: 'SET', prefixOverrides: ',', suffixOverrides: ',' },
};

/** Checks a statement's markup, resolves its includes and variables, and parses its expressions. */
export function parseScript(body: readonly Markup[], options: ScriptOptions): ParsedScript {
  return new ScriptParser(options).parse(body);
}

class ScriptParser {
  readonly #text: TextParser;
  readonly #expander: Expander;

  constructor(private readonly options: ScriptOptions) {
    this.#text = new TextParser(options.syntax);
    this.#expander = new Expander(options.variables);
  }

  parse(body: readonly Markup[]): ParsedScript {
    const nodes = this.#body(body, {
      place: this.options.place,
      depth: 0,
      spacing: SPACING.statement,
      closed: false,
      includes: [],
      properties: new Map(),
      fallbacks: new Map(),
      loopVariables: new Set(),
    });
    return { nodes, unbalanced: this.#text.inside !== undefined };
  }

  #body(body: readonly Markup[], outer: Context): ScriptNode[] {
    if (outer.depth > limits.nesting)
      throw new Fault(`Elements and includes nest more than ${limits.nesting} deep.`, 'Flatten them.');
    const siblings = joinOperators(withoutCommentedElements(body));
    const nodes: ScriptNode[] = [];
    siblings.forEach((markup, index) => {
      const group = this.#attempt(markup, outer, (context) => {
        if (markup.kind === 'text') return this.#parseText(this.#expand(markup.text, context), context);
        const closed = parenthesisFollows(siblings, index) ?? outer.closed;
        return this.#text.endLineComment().concat(this.#element(markup, { ...context, closed }));
      });
      for (const node of group) nodes.push(node);
    });
    return nodes.concat(this.#text.endLineComment());
  }

  /** Reports a fault at this markup's line, and goes on with the next. */
  #attempt<T>(markup: Markup, outer: Context, parse: (context: Context) => T[]): T[] {
    if (this.#expander.exhausted) return [];
    const place = onLine(outer.place, markup.line);
    try {
      if (outer.includes.length > 0) this.#expander.spend(ELEMENT_WEIGHT);
      return parse({ ...outer, place, depth: outer.depth + 1 });
    } catch (error) {
      this.#report(place, error);
      return [];
    }
  }

  #report(place: Place, error: unknown, source?: string): void {
    if (!(error instanceof Fault)) throw error;
    this.options.report(problemAt(place, source ? `${excerpt(source)}: ${error.message}` : error.message, error.fix));
  }

  #expand(text: string, context: Context): string {
    if (context.includes.length > 0) this.#expander.spend(text.length);
    return this.#expander.expand(text, context.properties);
  }

  #parseText(text: string | undefined, context: Context, spacing = context.spacing): ScriptNode[] {
    const { functions, syntax, substitution } = this.options;
    // MyBatis's output for a loop is reproduced to the letter only where no server has to accept it.
    const asMyBatis = syntax.portable === true && substitution === 'unchecked';
    return this.#text.parse(text ?? '', {
      spaceBefore: spacing.spaceBefore,
      spaceAfter: spacing.spaceAfter,
      place: context.place,
      functions,
      fallbacks: context.fallbacks,
      substitutes: true,
      boundInComments: asMyBatis ? context.loopVariables : undefined,
      fault: ({ place, source }, fault) => this.#report(place, fault, source),
    });
  }

  #attributeText(text: string | undefined, context: Context, spacing: Spacing): ScriptNode[] {
    return text ? [...this.#parseText(text, context, spacing), ...this.#text.endLineComment()] : [];
  }

  #expression(name: string, attributes: Attributes, { place, fallbacks }: Context): Expression {
    const text = attributes[name] ?? '';
    const source = `${name}="${text}"`;
    try {
      return { source, place, term: parseExpression(text, { functions: this.options.functions, fallbacks }) };
    } catch (error) {
      this.#report(place, error, source);
      return { source, place, term: { kind: 'literal', value: null } };
    }
  }

  #attributes({ name, attributes }: MarkupElement, context: Context, parent?: string): Attributes {
    const rule = ELEMENTS.get(name);
    if (!rule) {
      const allowed = [...ELEMENTS.keys()].filter((known) => ELEMENTS.get(known)?.parent === parent);
      const fix = didYouMean(name, allowed) ?? `Allowed here: ${allowed.join(', ') || 'none'}.`;
      throw new Fault(`<${excerpt(name)}> is not an element of a statement.`, fix);
    }
    if (parent !== rule.parent) {
      throw new Fault(
        parent ? `<${parent}> cannot hold <${name}>.` : `<${name}> belongs inside <${rule.parent}>.`,
        'Move it, or remove it.',
      );
    }
    const known = rule.required.concat(rule.optional);
    const expanded: Record<string, string> = {};
    attributes.forEach((value, key) => {
      if (known.includes(key)) return void (expanded[key] = this.#expand(value, context));
      const fix = didYouMean(key, known) ?? `It takes ${known.join(', ') || 'none'}.`;
      this.#report(context.place, new Fault(`<${name}> has no attribute "${excerpt(key)}".`, fix));
    });
    const missing = rule.required.find((key) => !attributes.has(key));
    if (missing) throw new Fault(`<${name}> needs the attribute "${missing}".`, `Add ${missing}="…".`);
    return expanded;
  }

  /** Parses the children of an element that holds only other elements. */
  #children<T>(
    parent: MarkupElement,
    outer: Context,
    parse: (child: MarkupElement, attributes: Attributes, context: Context) => T[],
  ): T[] {
    return parent.children.flatMap((child) =>
      this.#attempt(child, outer, (context) => {
        if (child.kind === 'element') return parse(child, this.#attributes(child, context, parent.name), context);
        if (child.text.trim() === '') return [];
        throw new Fault(`<${parent.name}> cannot hold text.`, 'Move the text, or make it an XML comment.');
      }),
    );
  }

  #element(element: MarkupElement, context: Context): ScriptNode[] {
    const attributes = this.#attributes(element, context);
    switch (element.name) {
      case 'if':
        return [this.#if(element, attributes, context)];
      case 'choose':
        return [this.#choose(element, context)];
      case 'foreach':
        return [this.#foreach(element, attributes, context)];
      case 'bind':
        this.#children(element, context, () => []);
        return [{ kind: 'bind', name: attributes.name ?? '', value: this.#expression('value', attributes, context) }];
      case 'include':
        return this.#include(element, attributes, context);
      default:
        return this.#trim(element, PRESETS[element.name] ?? attributes, context);
    }
  }

  #if(element: MarkupElement, attributes: Attributes, context: Context): IfNode {
    const test = this.#expression('test', attributes, context);
    // `test="false"` is how a block is switched off, faults and all.
    const off = test.term.kind === 'literal' && test.term.value === false;
    return { kind: 'if', test, body: off ? [] : this.#body(element.children, context) };
  }

  #choose(element: MarkupElement, outer: Context): ScriptNode {
    const { inside } = this.#text;
    let otherwise: ScriptNode[] | undefined;
    const whens = this.#children(element, outer, (child, attributes, context) => {
      if (otherwise)
        throw new Fault(
          '<otherwise> must be the last element of its <choose>.',
          'Move it to the end, and keep only one.',
        );
      this.#text.inside = inside;
      if (child.name === 'when') return [this.#if(child, attributes, context)];
      otherwise = this.#body(child.children, context);
      return [];
    });
    return { kind: 'choose', whens, otherwise: otherwise ?? [] };
  }

  #trim(element: MarkupElement, attributes: Attributes, context: Context): ScriptNode[] {
    const gap = (): ScriptNode[] =>
      this.#text.inside || context.spacing !== SPACING.statement ? [] : [{ kind: 'text', text: ' ' }];
    const before = gap();
    const prefix = this.#attributeText(attributes.prefix, context, SPACING.statement);
    const quoted = this.#text.inside !== undefined;
    const closed = closes(attributes.suffix) ?? context.closed;
    const body = this.#body(element.children, { ...context, spacing: SPACING.trimmed, closed });
    const suffix = this.#attributeText(attributes.suffix, context, SPACING.statement);
    const prefixOverrides = overrides(attributes.prefixOverrides);
    const suffixOverrides = overrides(attributes.suffixOverrides);
    const isWhere = /^\s*where\b/i.test(attributes.prefix ?? '');
    const node = { kind: 'trim' as const, prefix, body, suffix, prefixOverrides, suffixOverrides, isWhere, quoted };
    return [...before, node, ...gap()];
  }

  #foreach(element: MarkupElement, attributes: Attributes, outer: Context): ScriptNode {
    const { nullable = String(this.options.nullableOnForEach ?? false) } = attributes;
    if (nullable !== 'true' && nullable !== 'false')
      throw new Fault('"nullable" is either "true" or "false".', 'Write one of them, or remove it.');
    const [item, index] = [attributes.item?.trim() || undefined, attributes.index?.trim() || undefined];
    const loopVariables = new Set([...outer.loopVariables, item ?? '', index ?? '']);
    const spacing = outer.spacing === SPACING.statement ? outer.spacing : SPACING.trimmedAttribute;
    return {
      kind: 'foreach',
      collection: this.#expression('collection', attributes, outer),
      item,
      index,
      nullable: nullable === 'true',
      open: this.#attributeText(attributes.open, outer, spacing),
      body: this.#body(element.children, { ...outer, loopVariables, closed: false }),
      separator: this.#separator(attributes.separator, outer, spacing),
      close: this.#attributeText(attributes.close, outer, spacing),
      closed: !this.#text.inside && (closes(attributes.close) ?? outer.closed),
      commented: this.#text.inside?.kind === 'comment',
      listPlaceholder: { path: item ?? 'item', list: true, place: outer.place },
    };
  }

  /** What follows the loop follows its last item, not a separator. */
  #separator(text: string | undefined, context: Context, spacing: Spacing): ScriptNode[] {
    const { inside } = this.#text;
    const nodes = this.#attributeText(text, context, spacing);
    this.#text.inside = inside;
    return nodes;
  }

  #include(element: MarkupElement, { refid = '' }: Attributes, outer: Context): ScriptNode[] {
    const own = new Map<string, string>();
    this.#children(element, outer, (_, { name = '', value = '' }) => {
      if (own.has(name)) throw new Fault(`The property "${excerpt(name)}" is given twice.`, 'Remove one.');
      own.set(name, value);
      return [];
    });
    const fragment = findFragment(refid, this.options.fragments, outer.includes);
    this.#expander.spend(outer.properties.size);
    return this.#body(fragment.body, {
      ...outer,
      place: fragment.place,
      includes: [...outer.includes, fragment.id],
      properties: new Map([...outer.properties, ...own]),
      fallbacks: fallbacksOf(own, outer.fallbacks, fragment),
    });
  }
}

function overrides(list = ''): Override[] {
  return list
    .split('|')
    .map((written) => ({ text: written.trim().toLowerCase(), spaced: written !== written.trimEnd() }))
    .filter(({ text }) => text !== '');
}
