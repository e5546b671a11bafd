import { lex, type Lexeme } from '../lexer';
import type { CodeToken, Mark } from '../outline/nodes';
import type { SqlSyntax } from '../syntax';

/** The tokens of a text that the server acts on. */
export interface Code {
  readonly tokens: readonly CodeToken[];
  /** For each opening bracket, the index of the one that closes it. */
  readonly closers: Int32Array;
  /** By the offset at which each starts. */
  readonly marks: ReadonlyMap<number, Mark>;
  /** Why the text has no structure to read, if it has none. */
  readonly fault: string | undefined;
  /** It has a comment that some servers run and others skip. */
  readonly hasConditionalCode: boolean;
}

const LONG_OPERATOR = /<=>|->>|#>>|<=|>=|<>|!=|==|\|\||&&|::|:=|->|#>|<<|>>|=>|@@/y;
const CODE_COMMENT = /\/\*(M?)!(\d{5,6})?/y;
/** MySQL and MariaDB both run a comment for a version below 5.7, and differ from there on. */
const FIRST_DISPUTED_VERSION = 50700;
const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };

export function readCode(sql: string, syntax: SqlSyntax): Code {
  const { lexemes, open } = lex(sql, syntax);
  const { tokens, hasConditionalCode, isInComment } = joinSymbols(sql, lexemes, syntax);
  const closers = new Int32Array(tokens.length);
  const isUnclosed = (open !== undefined && open.close !== '\n') || isInComment;
  const fault = isUnclosed ? 'a quote or comment is never closed' : pairBrackets(tokens, closers);
  return { tokens, closers, marks: marksOf(tokens), fault, hasConditionalCode };
}

/**
 * Makes each operator one token, and drops the comments. The code in MySQL's `/*!` comments stays, and its first and last
 * tokens take the delimiters into their spans, so that an edit beside them lands outside the comment.
 */
function joinSymbols(
  sql: string,
  lexemes: readonly Lexeme[],
  syntax: SqlSyntax,
): { tokens: CodeToken[]; hasConditionalCode: boolean; isInComment: boolean } {
  const tokens: CodeToken[] = [];
  let hasConditionalCode = false;
  let isInComment = false;
  let commentStart: number | undefined;
  let readUpTo = 0;
  for (const lexeme of lexemes) {
    if (lexeme.kind === 'comment' || lexeme.end <= readUpTo) continue;
    let { kind, text, end } = lexeme;
    if (lexeme.start < readUpTo) {
      // A version number ran into the comment's first word.
      text = sql.slice(readUpTo, end);
      kind = 'word';
    }
    const opening = syntax.mysqlQuoting && text === '/' ? matchAt(CODE_COMMENT, sql, lexeme.start) : null;
    if (opening) {
      const [whole, isMariaDb, version] = opening;
      if (isMariaDb || Number(version) >= FIRST_DISPUTED_VERSION) hasConditionalCode = true;
      isInComment = true;
      commentStart = lexeme.start;
      readUpTo = lexeme.start + whole.length;
      continue;
    }
    if (isInComment && text === '*' && sql[end] === '/') {
      readUpTo = end + 1;
      const last = commentStart === undefined ? tokens.pop() : undefined;
      if (last) tokens.push({ ...last, end: readUpTo });
      isInComment = false;
      commentStart = undefined;
      continue;
    }
    if (kind === 'symbol') {
      text = matchAt(LONG_OPERATOR, sql, lexeme.start)?.[0] ?? text;
      end = readUpTo = lexeme.start + text.length;
    }
    tokens.push({ kind, text, start: commentStart ?? lexeme.start, end, word: wordOf(kind, text) });
    commentStart = undefined;
  }
  return { tokens, hasConditionalCode, isInComment };
}

function wordOf(kind: CodeToken['kind'], text: string): string {
  if (kind === 'word') return text.toLowerCase();
  return kind === 'symbol' ? text : '';
}

function matchAt(pattern: RegExp, sql: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(sql);
}

/** Fills `closers`, and gives the fault if the brackets do not pair. */
function pairBrackets(tokens: readonly CodeToken[], closers: Int32Array): string | undefined {
  const open: number[] = [];
  for (const [index, { kind, word }] of tokens.entries()) {
    if (kind !== 'symbol') continue;
    if (isOpener(word)) open.push(index);
    if (!isCloser(word)) continue;
    const opener = open.pop();
    if (opener === undefined || CLOSERS[tokens[opener]?.word ?? ''] !== word) return `a "${word}" closes nothing`;
    closers[opener] = index;
  }
  const unclosed = open.pop();
  return unclosed === undefined ? undefined : `a "${tokens[unclosed]?.word}" is never closed`;
}

export function isOpener(word: string): boolean {
  return word === '(' || word === '[' || word === '{';
}

export function isCloser(word: string): boolean {
  return word === ')' || word === ']' || word === '}';
}

function marksOf(tokens: readonly CodeToken[]): Map<number, Mark> {
  const marks = new Map<number, Mark>();
  for (const { kind, text, start, end } of tokens) {
    if (kind !== 'mark') continue;
    const position = text === '?' ? marks.size : Number(text.slice(1)) - 1;
    marks.set(start, { kind, start, end, position });
  }
  return marks;
}
