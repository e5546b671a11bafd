import type { Override, TrimNode } from '../nodes';
import { isWordCharacter, type Output, type Step } from './output';

export function compileTrim(node: TrimNode, prefix: Step, body: Step, suffix: Step): Step {
  return (output, scope) => {
    const start = output.pieces.length;
    const valueCount = output.values.length;
    prefix(output, scope);
    const bodyStart = output.pieces.length;
    body(output, scope);
    const first = output.firstCode(bodyStart);
    if (first < 0) {
      output.truncate(start, valueCount);
      output.emptyWhere ||= node.isWhere;
      return;
    }
    if (node.quoted) trimSpace(output, bodyStart, first);
    removePrefix(output, first, node.prefixOverrides);
    const last = output.lastCode();
    if (last >= bodyStart) removeSuffix(output, last, node.suffixOverrides);
    suffix(output, scope);
  };
}

function trimSpace(output: Output, start: number, first: number): void {
  const last = output.lastCode();
  for (let index = start; index < output.pieces.length; index++) {
    if (index < first || index > last) output.edit(index, '');
  }
  output.edit(first, output.codeAt(first).trimStart());
  output.edit(last, output.codeAt(last).trimEnd());
}

function splitsWord(edge: string | undefined, next: string | undefined): boolean {
  return edge !== '_' && isWordCharacter(edge) && isWordCharacter(next);
}

function removePrefix(output: Output, index: number, overrides: readonly Override[]): void {
  const code = output.codeAt(index);
  const start = code.length - code.trimStart().length;
  for (const { text, spaced } of overrides) {
    const end = start + text.length;
    if (code.slice(start, end).toLowerCase() !== text) continue;
    if (splitsWord(text.at(-1), code[end] ?? output.neighbour(index, 1))) continue;
    const rest = code.slice(end);
    if (spaced && rest.trim() === '' && output.firstCode(index + 1) < 0) continue;
    return output.edit(index, code.slice(0, start) + rest);
  }
}

function removeSuffix(output: Output, index: number, overrides: readonly Override[]): void {
  if (overrides.length === 0) return;
  const code = output.codeAt(index);
  const end = code.trimEnd().length;
  for (const { text } of overrides) {
    const start = end - text.length;
    if (start < 0 || code.slice(start, end).toLowerCase() !== text) continue;
    if (splitsWord(text[0], code[start - 1] ?? output.neighbour(index, -1))) continue;
    return output.edit(index, code.slice(0, start) + code.slice(end));
  }
}
