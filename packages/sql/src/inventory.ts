import { childTerms, type Expression, plainPath, type Term } from './expression-tree';
import { childNodes, listedPlaceholder, type PlaceholderNode, type ScriptNode } from './nodes';
import type { Placeholder } from './placeholder';
import { isBuiltInName } from './scope';
import type { ParameterUse } from './script';

export interface Inventory {
  readonly uses: readonly ParameterUse[];
  readonly placeholders: readonly Placeholder[];
}

/** Lists what a script reads from its parameter, and the placeholders that it can bind. */
export function takeInventory(nodes: readonly ScriptNode[]): Inventory {
  const uses: ParameterUse[] = [];
  const placeholders: Placeholder[] = [];
  const binds = new Set<string>();
  const loopVariables: (string | undefined)[] = [];

  function add(use: ParameterUse): void {
    const [name = '_parameter'] = use.path;
    if (!isBuiltInName(name) && !binds.has(name) && !loopVariables.includes(name)) uses.push(use);
  }

  function read({ term: whole, source, place }: Expression, as: ParameterUse['as']): void {
    const visitTerm = (term: Term): void => {
      const path = plainPath(term);
      // Only a collection that is nothing but a path has to be a list.
      if (path) add({ path, source, place, as: as === 'list' && term !== whole ? 'test' : as });
      else childTerms(term).forEach(visitTerm);
    };
    visitTerm(whole);
  }

  function bind({ placeholder, listPlaceholder, afterIn, fallback, source, place }: PlaceholderNode): void {
    placeholders.push(placeholder);
    if (afterIn) placeholders.push(listPlaceholder);
    if (fallback !== undefined || binds.has(placeholder.path)) return;
    const [plain] = placeholder.path.split('[', 1);
    add({ path: plain ? plain.split('.') : [], source, place, as: afterIn === 'always' ? 'list' : 'value' });
  }

  function visit(node: ScriptNode): void {
    switch (node.kind) {
      case 'placeholder':
        return bind(node);
      case 'computed-placeholder':
        return node.parts.forEach((part) => typeof part === 'string' || read(part, 'text'));
      case 'substitution':
        return read(node.expression, 'text');
      case 'bind':
        read(node.value, 'test');
        binds.add(node.name);
        return;
      case 'foreach':
        read(node.collection, 'list');
        if (node.closed) placeholders.push((listedPlaceholder(node) ?? node).listPlaceholder);
        loopVariables.push(node.item, node.index);
        childNodes(node).forEach(visit);
        loopVariables.length -= 2;
        return;
      case 'if':
        read(node.test, 'test');
        return node.body.forEach(visit);
      default:
        return childNodes(node).forEach(visit);
    }
  }

  nodes.forEach(visit);
  return { uses, placeholders };
}
