import type { Problem } from '@rowbound/reflection';
import type { SqlSyntax } from '@rowbound/sql-text';
import { takeInventory } from './inventory';
import type { Markup } from './markup';
import { childNodes, type ScriptNode } from './nodes';
import { type ParsedScript, parseScript } from './parse/parse-script';
import { compileNodes } from './render/compile-nodes';
import { Output } from './render/output';
import { compileValue } from './render/placeholder';
import { verify } from './render/safe-text';
import { Scope } from './scope';
import type { RenderedSql, Script, ScriptOptions } from './script';

/** Parses a statement's body once. Faults go to `options.report`, and a script that has any must not be rendered. */
export function compileScript(body: readonly Markup[], given: ScriptOptions): Script {
  const { nodes, options } = parseBestReading(body, given);
  // Built at the first call, since a process runs only some of its statements. No fault is left for this step to find.
  let renderer: Script['render'] | undefined;
  const render: Script['render'] = (parameter) =>
    (renderer ??= (nodes.every(isStatic) ? staticRenderer : dynamicRenderer)(nodes, options))(parameter);
  return { nodes, render, ...takeInventory(nodes) };
}

/** With no database to ask, SQL whose quotes do not pair up is read again as MySQL's, with its `\'` and `#`. */
function parseBestReading(body: readonly Markup[], given: ScriptOptions): ParsedScript & { options: ScriptOptions } {
  const read = (syntax: SqlSyntax): ParsedScript & { options: ScriptOptions; problems: Problem[] } => {
    const problems: Problem[] = [];
    const options = { ...given, syntax, report: (problem: Problem) => void problems.push(problem) };
    return { options, problems, ...parseScript(body, options) };
  };
  let best = read(given.syntax);
  if (best.unbalanced && given.syntax.portable) {
    const other = read({ ...given.syntax, backslashEscapes: true, mysqlQuoting: true, postgresQuoting: false });
    if (!other.unbalanced) best = other;
  }
  // A fragment that is included twice has its faults found twice.
  const distinct = new Map(best.problems.map((problem) => [`${problem.place} ${problem.cause}`, problem]));
  for (const problem of distinct.values()) given.report(problem);
  return best;
}

function isStatic(node: ScriptNode): boolean {
  return node.kind === 'text' || node.kind === 'comment' || (node.kind === 'placeholder' && !node.afterIn);
}

function holdsWhere(node: ScriptNode): boolean {
  return (node.kind === 'trim' && node.isWhere) || childNodes(node).some(holdsWhere);
}

function staticRenderer(nodes: readonly ScriptNode[], options: ScriptOptions): Script['render'] {
  const { sql, placeholders } = dynamicRenderer(nodes, options)(undefined);
  const readers = nodes.flatMap((node) => (node.kind === 'placeholder' ? [compileValue(node, options)] : []));
  return (parameter) => {
    const scope = new Scope(parameter, options.reflector);
    return { sql, values: readers.map((read) => read(scope)), placeholders, emptyWhere: false };
  };
}

export function dynamicRenderer(nodes: readonly ScriptNode[], options: ScriptOptions): Script['render'] {
  const step = compileNodes(nodes, options);
  const { syntax, reflector } = options;
  const maySkipWhere = nodes.some((node) => (node.kind === 'if' || node.kind === 'choose') && holdsWhere(node));
  return (parameter): RenderedSql => {
    const output = new Output(syntax);
    step(output, new Scope(parameter, reflector));
    const { pieces, values, placeholders } = output;
    let text = '';
    let hasUntrusted = false;
    let endsInComment = false;
    for (const piece of pieces) {
      text += piece.text;
      hasUntrusted ||= piece.untrusted !== undefined;
      if (piece.kind !== 'space') endsInComment = piece.kind === 'comment' && piece.text.endsWith('\n');
    }
    if (hasUntrusted) verify(text, pieces, syntax);
    const emptyWhere = output.emptyWhere || (maySkipWhere && !/\bwhere\b/i.test(text));
    // A last line comment keeps its line break, for the sake of whoever appends a clause.
    return { sql: endsInComment ? text.trimStart() : text.trim(), values, placeholders, emptyWhere };
  };
}
