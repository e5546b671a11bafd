/** One statement of a script for psql. */
export interface ScriptStatement {
  readonly sql: string;
  readonly line: number;
  /** The rows that follow a `copy … from stdin`. */
  readonly data?: string;
  /** The file of an `\i` or `\ir`, in place of SQL. */
  readonly include?: string;
}

const PIECE = new RegExp(
  [
    /--.*|\/\*|\\.*/,
    /[eE]'(?:[^'\\]+|\\[^]|'')*'|'[^']*'|"[^"]*"/,
    /\$((?:[A-Za-z_]\w*)?)\$[^]*?\$\1\$/,
    /[\w$\u0080-\uffff]+|\S/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);

/** Splits a script as psql does. Of its backslash commands, only includes are kept. */
export function splitScript(text: string): ScriptStatement[] {
  const statements: ScriptStatement[] = [];
  const pieces = new RegExp(PIECE);
  let [line, counted] = [1, 0];
  let start: number | undefined;
  let depth = 0;
  let isAtomic = false;
  let previous = '';
  const lineAt = (offset: number): number => {
    for (; counted < offset; counted++) if (text[counted] === '\n') line++;
    return line;
  };
  const finish = (end: number): void => {
    if (start === undefined) return;
    const statement = { sql: text.slice(start, end), line: lineAt(start) };
    [start, depth, isAtomic] = [undefined, 0, false];
    if (!/^copy\b[^]*\bfrom\s+stdin\b/i.test(statement.sql)) return void statements.push(statement);
    const from = text.indexOf('\n', end) + 1 || text.length;
    const terminator = /^\\\.\r?$|(?![^])/gm;
    terminator.lastIndex = from;
    pieces.lastIndex = terminator.exec(text)?.index ?? text.length;
    statements.push({ ...statement, data: text.slice(from, pieces.lastIndex) });
  };

  for (let match; (match = pieces.exec(text));) {
    const piece = match[0];
    if (piece === '/*') pieces.lastIndex = endOfComment(text, match.index);
    else if (piece.startsWith('\\')) {
      if (piece.startsWith('\\g')) finish(match.index);
      const include = /^\\(?:ir?|include(?:_relative)?)\s+'?([^']+?)'?\s*;?\s*$/.exec(piece)?.[1];
      if (include) statements.push({ sql: '', line: lineAt(match.index), include });
    } else if (piece === ';' && depth <= 0) finish(match.index);
    else if (!piece.startsWith('--')) {
      start ??= match.index;
      const word = piece.length < 8 ? piece.toLowerCase() : '';
      const opensBody: boolean = word === 'atomic' && previous === 'begin';
      isAtomic ||= opensBody;
      if (word === '(' || opensBody || (isAtomic && word === 'case')) depth++;
      if (word === ')' || (isAtomic && word === 'end')) depth--;
      previous = word;
    }
  }
  finish(text.length);
  return statements;
}

function endOfComment(text: string, start: number): number {
  const signs = /\/\*|\*\//g;
  signs.lastIndex = start;
  for (let depth = 0, match; (match = signs.exec(text));) {
    if ((depth += match[0] === '/*' ? 1 : -1) === 0) return signs.lastIndex;
  }
  return text.length;
}
