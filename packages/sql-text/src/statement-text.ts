import type { BoundSql } from './bound-sql';
import { scanSql, type Token } from './lexer';
import { memoizeBySyntax } from './sql-cache';
import type { SqlSyntax } from './syntax';

/** A token that is no comment, in lower case, and how many parentheses are open around it. */
export interface PlacedToken extends Token {
  readonly word: string;
  readonly depth: number;
}

export function placedTokens(sql: string, syntax: SqlSyntax): PlacedToken[] {
  let depth = 0;
  const placed: PlacedToken[] = [];
  for (const { kind, text, start, end } of scanSql(sql, syntax)) {
    if (kind === 'comment') continue;
    if (text === ')') depth--;
    placed.push({ kind, text, start, end, word: text.toLowerCase(), depth });
    if (text === '(') depth++;
  }
  return placed;
}

/** A statement with no closing semicolon or comment, so that a clause can follow it. */
export interface StatementEnd {
  readonly body: string;
  /** Its `for update` or the like, which must stay last. */
  readonly lock: string;
  /** Its own top-level keywords. */
  readonly keywords: ReadonlySet<string>;
}

export const statementEnd = memoizeBySyntax(findStatementEnd);

function findStatementEnd(sql: string, syntax: SqlSyntax): StatementEnd {
  const tokens = placedTokens(sql, syntax);
  const end = tokens.findLast(({ text }) => text !== ';')?.end ?? 0;
  const isKeyword = ({ kind, depth }: PlacedToken, at: number): boolean =>
    kind === 'word' && depth === 0 && tokens[at - 1]?.text !== '.' && tokens[at - 1]?.word !== 'as';
  const lock = tokens.find(
    (token, at) =>
      isKeyword(token, at) && /^(?:for (?:update|share|no|key)|lock in)$/.test(`${token.word} ${tokens[at + 1]?.word}`),
  );
  const keywords = new Set(tokens.filter(isKeyword).map(({ word }) => word));
  return { body: sql.slice(0, lock?.start ?? end), lock: lock ? ` ${sql.slice(lock.start, end)}` : '', keywords };
}

/** The statements of a text that holds several, each with its own values, as JDBC would run them. */
export function splitStatements({ sql, values }: BoundSql, syntax: SqlSyntax): BoundSql[] {
  const tokens = sql.includes(';') ? placedTokens(sql, syntax) : [];
  // The body of a trigger or routine has semicolons of its own.
  const hasBody = tokens.some(({ word }) => word === 'begin') && /^(?:create|alter|begin)$/.test(tokens[0]?.word ?? '');
  if (hasBody || !tokens.slice(0, -1).some(({ text }) => text === ';')) return [{ sql, values }];

  const statements: BoundSql[] = [];
  let current = { sql: '', values: [] as unknown[], isEmpty: true };
  let copied = 0;
  let marks = 0;
  for (const { kind, text, start, end, depth } of [
    ...tokens,
    { kind: '', text: ';', start: sql.length, end: 0, depth: 0 },
  ]) {
    if (kind === 'mark') {
      current.values.push(values[text === '?' ? marks++ : Number(text.slice(1)) - 1]);
      current.sql += sql.slice(copied, start) + syntax.mark(current.values.length);
      copied = end;
    } else if (text === ';' && depth === 0) {
      if (!current.isEmpty) statements.push({ sql: current.sql + sql.slice(copied, start), values: current.values });
      current = { sql: '', values: [], isEmpty: true };
      copied = end;
    } else current.isEmpty = false;
  }
  return statements;
}

/** The SQL with each numbered mark moved by `by`. */
export function renumbered(sql: string, syntax: SqlSyntax, by: number): string {
  let [text, copied] = ['', 0];
  for (const { kind, text: mark, start, end } of scanSql(sql, syntax)) {
    if (kind !== 'mark') continue;
    text += sql.slice(copied, start) + syntax.mark(Number(mark.slice(1)) + by);
    copied = end;
  }
  return text + sql.slice(copied);
}
