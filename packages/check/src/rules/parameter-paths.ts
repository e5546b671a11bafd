import type { Place } from '@rowbound/reflection';
import {
  childNodes,
  childTerms,
  type Expression,
  type Placeholder,
  type PlaceholderNode,
  type ScriptNode,
  type Term,
} from '@rowbound/sql';
import { ITEM } from '../branches/variables';

/** Something that a statement reads of its parameter. Unlike a script's `uses`, it follows loop variables. */
export interface PathUse {
  readonly path: readonly string[];
  /** `call`: the path's last step is a method. */
  readonly as: 'value' | 'list' | 'test' | 'text' | 'call';
  readonly source: string;
  readonly place: Place;
  readonly placeholder?: Placeholder;
  /** The `<if>` right around it. */
  readonly guard?: Expression;
  /** Only some calls reach it. */
  readonly isGuarded: boolean;
}

/** Undefined for a name that is no path of the parameter. */
type Locals = Map<string, readonly string[] | undefined>;

export function pathUses(nodes: readonly ScriptNode[]): PathUse[] {
  const uses: PathUse[] = [];
  const binds = new Set<string>();
  let guards = 0;
  const add = (use: Omit<PathUse, 'isGuarded'>): void => {
    uses.push({ ...use, isGuarded: guards > 0 });
  };
  const root = (name: string, locals: Locals): readonly string[] | undefined => {
    if (locals.has(name)) return locals.get(name);
    if (name === '_databaseId' || binds.has(name)) return undefined;
    return name === '_parameter' ? [] : [name];
  };
  const pathOf = (term: Term, locals: Locals): readonly string[] | undefined => {
    if (term.kind === 'name') return term.fallback === undefined ? root(term.name, locals) : undefined;
    const target = term.kind === 'member' && pathOf(term.target, locals);
    return target ? [...target, term.name] : undefined;
  };

  function read({ term: whole, source, place }: Expression, as: PathUse['as'], locals: Locals): void {
    const visitTerm = (term: Term): void => {
      const path = pathOf(term, locals);
      if (path) return add({ path, as: term === whole ? as : 'test', source, place });
      const target = term.kind === 'call' && pathOf(term.target, locals);
      if (target) add({ path: [...target, term.name], as: 'call', source, place });
      childTerms(term).forEach(visitTerm);
    };
    visitTerm(whole);
  }

  function bind(node: PlaceholderNode, locals: Locals, guard: Expression | undefined): void {
    const { source, place, placeholder, afterIn, fallback } = node;
    if (fallback !== undefined || binds.has(placeholder.path)) return;
    const [first = '', ...rest] = (placeholder.path.split('[')[0] as string).split('.');
    const start = first === '' ? [] : root(first, locals);
    const as = afterIn === 'always' && !placeholder.path.includes('[') ? 'list' : 'value';
    if (start) add({ path: [...start, ...rest], as, source, place, placeholder, guard });
  }

  function visit(node: ScriptNode, locals: Locals, guard?: Expression): void {
    switch (node.kind) {
      case 'placeholder':
        return bind(node, locals, guard);
      case 'computed-placeholder':
        return node.parts.forEach((part) => typeof part === 'string' || read(part, 'text', locals));
      case 'substitution':
        return read(node.expression, 'text', locals);
      case 'bind':
        read(node.value, 'test', locals);
        return void binds.add(node.name);
      case 'if':
        read(node.test, 'test', locals);
        guards++;
        node.body.forEach((child) => visit(child, locals, node.test));
        return void guards--;
      case 'choose':
        guards++;
        childNodes(node).forEach((child) => visit(child, locals));
        return void guards--;
      case 'foreach': {
        read(node.collection, 'list', locals);
        const list = pathOf(node.collection.term, locals);
        const inner = new Map(locals).set(node.index ?? '', undefined).set(node.item ?? '', list && [...list, ITEM]);
        return childNodes(node).forEach((child) => visit(child, inner));
      }
      default:
        return childNodes(node).forEach((child) => visit(child, locals, guard));
    }
  }

  for (const node of nodes) visit(node, new Map());
  return uses;
}
