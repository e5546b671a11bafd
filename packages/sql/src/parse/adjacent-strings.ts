import { lex, type SqlSyntax } from '@rowbound/sql-text';
import type { ScriptNode } from '../nodes';

const PATTERN_OPERATOR = /\b(?:like|rlike|regexp)\s*$/i;

/**
 * MySQL joins string literals that stand side by side, and its JDBC driver writes values as literals. So files say
 * `like "%"#{word}"%"`. A bound value is no literal, so this turns such a run into `concat("%", #{word}, "%")`.
 */
export function concatAdjacentStrings(
  nodes: readonly ScriptNode[],
  syntax: SqlSyntax,
  startsInCode: boolean,
): ScriptNode[] {
  const result = [...nodes];
  /** The placeholders that end a run with no text after them. */
  const closings = new Set<ScriptNode>();
  let isInRun = false;
  for (const [index, node] of nodes.entries()) {
    const before = result[index - 1];
    const after = result[index + 1];
    if (node.kind !== 'placeholder') continue;
    const following = after?.kind === 'text' ? after.text : '';
    const end = leadingStringsEnd(following, syntax);
    if (!isInRun) {
      if (before?.kind !== 'text' || !(index === 1 ? startsInCode : endsInCode(nodes[index - 2]))) continue;
      const start = trailingStringsStart(before.text, syntax);
      const strings = before.text.slice(start);
      // Anywhere else, a string after a value may be its alias.
      if (strings === '' && !(end > 0 && PATTERN_OPERATOR.test(before.text))) continue;
      const text = `${before.text.slice(0, start)} concat(${strings}${strings && ', '}`;
      result[index - 1] = { ...before, text };
    }
    const rest = following.slice(end);
    isInRun = end > 0 && rest.trim() === '' && nodes[index + 2]?.kind === 'placeholder';
    const text = `${end > 0 ? ', ' : ''}${following.slice(0, end)}${isInRun ? ', ' : ')'}${rest}`;
    if (after?.kind === 'text') result[index + 1] = { ...after, text };
    else closings.add(node);
  }
  return result.flatMap((node) => (closings.has(node) ? [node, { kind: 'text', text: ')' }] : [node]));
}

function endsInCode(node: ScriptNode | undefined): boolean {
  return node?.kind !== 'substitution' || node.enclosure === undefined;
}

/** Where the string literals at the end of a text start; its length if it has none. */
function trailingStringsStart(text: string, syntax: SqlSyntax): number {
  if (!/['"]\s*$/.test(text)) return text.length;
  const { lexemes } = lex(text, syntax);
  const other = lexemes.findLastIndex(({ kind }) => kind !== 'string');
  const first = lexemes[other + 1];
  const lead = lexemes[other];
  // `_utf8'…'` and `x'…'` are one literal with the word before them.
  const hasPrefix = lead?.kind === 'word' && /^(?:_\w+|[nxb])$/i.test(lead.text);
  return first && !hasPrefix ? first.start : text.length;
}

/** Where the whole string literals at the start of a text end; 0 if it has none. */
function leadingStringsEnd(text: string, syntax: SqlSyntax): number {
  if (!/^\s*['"]/.test(text)) return 0;
  const { lexemes, open } = lex(text, syntax);
  const whole = open ? lexemes.slice(0, -1) : lexemes;
  const other = whole.findIndex(({ kind }) => kind !== 'string');
  return (other < 0 ? whole.at(-1) : whole[other - 1])?.end ?? 0;
}
