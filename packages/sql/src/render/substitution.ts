import { memoizeBySql } from '@rowbound/sql-text';
import { compileExpression } from '../expression/compile-expression';
import { bindingError, Fault, type Origin } from '../fault';
import type { ComputedPlaceholderNode, ScriptNode, SubstitutionNode } from '../nodes';
import { parsePlaceholder } from '../parse/parse-placeholder';
import { TextParser } from '../parse/parse-text';
import { isRaw } from '../raw';
import type { ScriptOptions } from '../script';
import { isList, itemsOf, textOf } from '../values';
import { commentPiece, type Step, textPiece } from './output';
import { compilePlaceholder } from './placeholder';
import { safeText } from './safe-text';

const SPACE = textPiece(' ');
const SIGN = /[-+*/<>=~!@#%^&|?]/;

export function compileSubstitution(
  { expression, enclosure }: SubstitutionNode,
  options: ScriptOptions,
  compile: (nodes: readonly ScriptNode[]) => Step,
): Step {
  const evaluate = compileExpression(expression, options);
  const untrusted = { source: expression.source, place: expression.place, enclosure };
  const stepOf = cached((text) => compile(parseTrusted(text, expression, options)));
  return (output, scope) => {
    const value = evaluate(scope);
    try {
      const text = isList(value) ? itemsOf(value).map(textOf).join(',') : textOf(value);
      if (options.substitution === 'unchecked' || isRaw(value)) {
        if (!enclosure && /#|--|\/\*/.test(text)) return stepOf(text)(output, scope);
        return output.write(enclosure?.kind === 'comment' ? commentPiece(text) : textPiece(text));
      }
      if (!enclosure && typeof value === 'boolean') return output.write(textPiece(text));
      // After a minus this would start a comment, and after other signs make another operator.
      if (!enclosure && text.startsWith('-') && SIGN.test(output.neighbour(output.pieces.length, -1))) {
        output.write(SPACE);
      }
      output.write(textPiece(safeText(text, enclosure, options.syntax), untrusted));
    } catch (error) {
      throw bindingError(expression, error);
    }
  };
}

function parseTrusted(text: string, { place }: Origin, { syntax }: ScriptOptions): ScriptNode[] {
  const parser = new TextParser(syntax);
  const fault = (origin: Origin, error: Fault): never => {
    throw bindingError({ source: origin.source, place }, error);
  };
  return [...parser.parse(text, { place, substitutes: false, fault }), ...parser.endLineComment()];
}

export function compileComputedPlaceholder(node: ComputedPlaceholderNode, options: ScriptOptions): Step {
  const parts = node.parts.map((part) => (typeof part === 'string' ? part : compileExpression(part, options)));
  const stepOf = cached((content) => {
    let parsed;
    try {
      parsed = parsePlaceholder(content, node.place);
    } catch {
      // The parser's message would quote the value.
      throw new Fault('With this value of its ${}, the placeholder has a bad path or attribute.');
    }
    return compilePlaceholder({ ...parsed, source: node.source, afterIn: node.afterIn }, options);
  });
  const partText = (value: unknown): string => {
    const text = textOf(value);
    if (options.substitution === 'unchecked' || isRaw(value) || /^[\p{L}\p{N}_.-]*$/u.test(text)) return text;
    throw new Fault('Inside a placeholder, the value of ${} must be a name or a number.');
  };
  return (output, scope) => {
    try {
      stepOf(parts.map((part) => (typeof part === 'string' ? part : partText(part(scope)))).join(''))(output, scope);
    } catch (error) {
      throw bindingError(node, error);
    }
  };
}

/** Text that exists only at run time is parsed once too. */
function cached(compile: (text: string) => Step): (text: string) => Step {
  return memoizeBySql(compile, { entries: 256, characters: 100_000 });
}
