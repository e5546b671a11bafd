import { childNodes, type Expression, type ScriptNode, type Term } from '@rowbound/sql';
import { allTerms, isLogical } from './variables';

/** Whether a test, a `<bind>` or a `${}` compares or computes with both `name` and another name. */
export function relatesToOtherName(nodes: readonly ScriptNode[], name: string | undefined): boolean {
  const relates = (term: Term): boolean => {
    const names = allTerms(term).flatMap((each) => (each.kind === 'name' ? [each.name] : []));
    return names.some((each) => each === name) && names.some((each) => each !== name);
  };
  const isRelation = (term: Term): boolean => term.kind === 'binary' && !isLogical(term) && relates(term);
  return nodes.some((node) => {
    const expression = expressionOf(node);
    return (expression && allTerms(expression.term).some(isRelation)) || relatesToOtherName(childNodes(node), name);
  });
}

function expressionOf(node: ScriptNode): Expression | undefined {
  if (node.kind === 'if') return node.test;
  if (node.kind === 'bind') return node.value;
  return node.kind === 'substitution' ? node.expression : undefined;
}

/** Whether a test treats `name` as text, which makes it the key of a map and no position. */
export function comparesWithText(nodes: readonly ScriptNode[], name: string): boolean {
  const isName = (term: Term): boolean => term.kind === 'name' && term.name === name;
  const isText = (term: Term): boolean => term.kind === 'literal' && typeof term.value === 'string';
  const compares = (term: Term): boolean =>
    (term.kind === 'call' && [term.target, ...term.args].some(isName)) ||
    (term.kind === 'binary' && [term.left, term.right].some(isName) && [term.left, term.right].some(isText));
  return nodes.some(
    (node) =>
      (node.kind === 'if' && allTerms(node.test.term).some(compares)) || comparesWithText(childNodes(node), name),
  );
}
