import { compileExpression } from '../expression/compile-expression';
import { bindingError, Fault } from '../fault';
import { type ForeachNode, listedPlaceholder, type ScriptNode } from '../nodes';
import type { Environment, Scope } from '../scope';
import { asMap, isScalar, kindOf } from '../values';
import { findInTest, writeEmptyList, writeList } from './in-list';
import { type Output, type Step, textPiece } from './output';
import { compileValue } from './placeholder';

interface Iteration {
  readonly items: readonly unknown[];
  /** A map's keys. A list's indexes are its positions. */
  readonly keys?: readonly unknown[];
}

const NULL = textPiece('null');

export function compileForeach(
  node: ForeachNode,
  environment: Environment,
  compile: (nodes: readonly ScriptNode[]) => Step,
): Step {
  const collection = compileExpression(node.collection, environment);
  const [open, close] = [compile(node.open), compile(node.close)];
  const [body, separator] = [compile(node.body), compile(node.separator)];
  const listed = listedPlaceholder(node);
  const readListed = listed && compileValue(listed, environment);

  function forEachItem({ items, keys }: Iteration, scope: Scope, visit: () => void): void {
    const [restoreItem, restoreIndex] = [scope.preserve(node.item), scope.preserve(node.index)];
    for (let position = 0; position < items.length; position++) {
      if (node.index !== undefined) scope.define(node.index, keys ? keys[position] : position);
      if (node.item !== undefined) scope.define(node.item, items[position]);
      visit();
    }
    restoreItem();
    restoreIndex();
  }

  /** Gives false if no item wrote anything. */
  function writeItems(iteration: Iteration, output: Output, scope: Scope): boolean {
    const test = listed && iteration.items.length > 0 && findInTest(output);
    if (test && readListed) {
      const values: unknown[] = [];
      forEachItem(iteration, scope, () => values.push(readListed(scope)));
      writeList(output, test, values, listed);
      return true;
    }
    let written = false;
    forEachItem(iteration, scope, () => {
      const start = output.pieces.length;
      const valueCount = output.values.length;
      if (written) separator(output, scope);
      const bodyStart = output.pieces.length;
      body(output, scope);
      if (hasContent(output, bodyStart, node.commented)) written = true;
      else output.truncate(start, valueCount);
    });
    return written;
  }

  return (output, scope) => {
    const value = collection(scope);
    if (value == null && node.nullable) return writeAbsent(output, scope);
    const iteration = iterationOf(value, node);
    const start = output.pieces.length;
    const valueCount = output.values.length;
    open(output, scope);
    if (!writeItems(iteration, output, scope)) {
      const test = node.closed && findInTest(output);
      if (test) writeEmptyList(output, test, (listed ?? node).listPlaceholder);
      else if (iteration.items.length === 0) return output.truncate(start, valueCount);
    }
    close(output, scope);
  };

  /** The loop vanishes, unless that would leave an `in` with no list. */
  function writeAbsent(output: Output, scope: Scope): void {
    const start = output.pieces.length;
    const valueCount = output.values.length;
    open(output, scope);
    const test = node.closed && findInTest(output);
    if (!test || test.index >= start) return output.truncate(start, valueCount);
    output.write(NULL);
    close(output, scope);
  }
}

/** Comments do not count, except for a loop inside one, such as an optimizer hint. */
function hasContent(output: Output, start: number, commented: boolean): boolean {
  return commented ? output.pieces.slice(start).some(({ text }) => text.trim() !== '') : output.firstCode(start) >= 0;
}

function iterationOf(value: unknown, { collection }: ForeachNode): Iteration {
  if (Array.isArray(value)) return { items: value };
  const map = asMap(value);
  if (map) return { items: [...map.values()], keys: [...map.keys()] };
  if (!isScalar(value) && Symbol.iterator in (value as object)) return { items: [...(value as Iterable<unknown>)] };
  const fix = value == null ? 'Pass a list, guard the loop with <if>, or set nullable="true".' : undefined;
  throw bindingError(collection, new Fault(`<foreach> needs a list or a map, and was given ${kindOf(value)}.`, fix));
}
