import { compileExpression, compileTest, type Test } from '../expression/compile-expression';
import { childNodes, type IfNode, type ScriptNode } from '../nodes';
import type { ScriptOptions } from '../script';
import { compileForeach } from './foreach';
import { commentPiece, type Step, textPiece } from './output';
import { compilePlaceholder } from './placeholder';
import { compileComputedPlaceholder, compileSubstitution } from './substitution';
import { compileTrim } from './trim';

/** Turns nodes into one closure that renders them. */
export function compileNodes(nodes: readonly ScriptNode[], options: ScriptOptions): Step {
  const steps = joinTexts(nodes).map((node) => compileNode(node, options));
  if (steps.length === 1 && steps[0]) return steps[0];
  return (output, scope) => {
    for (const step of steps) step(output, scope);
  };
}

function joinTexts(nodes: readonly ScriptNode[]): ScriptNode[] {
  const joined: ScriptNode[] = [];
  for (const node of nodes) {
    const last = joined.at(-1);
    if (node.kind !== 'text' || last?.kind !== 'text') joined.push(node);
    else joined[joined.length - 1] = { kind: 'text', text: last.text + node.text };
  }
  return joined;
}

function compileNode(node: ScriptNode, options: ScriptOptions): Step {
  const compile = (nodes: readonly ScriptNode[]): Step => compileNodes(nodes, options);
  switch (node.kind) {
    case 'text':
    case 'comment': {
      const piece = node.kind === 'text' ? textPiece(node.text) : commentPiece(node.text);
      return (output) => output.write(piece);
    }
    case 'placeholder':
      return compilePlaceholder(node, options);
    case 'computed-placeholder':
      return compileComputedPlaceholder(node, options);
    case 'substitution':
      return compileSubstitution(node, options, compile);
    case 'if': {
      const [test, body] = [testOf(node, options), compile(node.body)];
      return (output, scope) => {
        if (test(scope)) body(output, scope);
      };
    }
    case 'choose': {
      const whens = node.whens.map((when) => ({ test: testOf(when, options), body: compile(when.body) }));
      const otherwise = compile(node.otherwise);
      return (output, scope) => {
        for (const { test, body } of whens) if (test(scope)) return body(output, scope);
        otherwise(output, scope);
      };
    }
    case 'trim':
      return compileTrim(node, compile(node.prefix), compile(node.body), compile(node.suffix));
    case 'foreach':
      return compileForeach(node, options, compile);
    case 'bind': {
      const value = compileExpression(node.value, options);
      return (_, scope) => scope.define(node.name, value(scope));
    }
  }
}

/** `test="ids"` asks for a list with items, but must not drop the filter `in (#{ids})`, which would match more rows. */
function testOf(node: IfNode, options: ScriptOptions): Test {
  return compileTest(node.test, options, !node.body.some(holdsInList));
}

function holdsInList(node: ScriptNode): boolean {
  if (node.kind === 'placeholder' || node.kind === 'computed-placeholder') return node.afterIn !== undefined;
  return (node.kind === 'foreach' && node.closed) || childNodes(node).some(holdsInList);
}
