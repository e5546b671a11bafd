import { lex } from '@rowbound/sql-text';
import type { PlaceholderNode } from '../nodes';
import type { Placeholder } from '../placeholder';
import { isScalar } from '../values';
import { isWordCharacter, type Output, textPiece } from './output';

/** A position in the output. */
interface Position {
  readonly index: number;
  readonly offset: number;
}

/** Where the `[not] in (` at the end of the output starts. */
export interface InTest extends Position {
  readonly negated: boolean;
}

const [OPEN, COMMA, CLOSE] = [textPiece('('), textPiece(', '), textPiece(')')];
const BEFORE_ROW = /^(?:where|and|or|not|on|when|then|else|having|select|row)$/i;

/** Looks at what was rendered, not at the source, because `not`, `in` and `(` may each come from another element. */
export function findInTest(output: Output): InTest | undefined {
  const parenthesis = tokenBefore(output, { index: output.pieces.length, offset: 0 }, '(');
  const keyword = parenthesis && tokenBefore(output, parenthesis, 'in');
  if (!keyword) return undefined;
  const not = tokenBefore(output, keyword, 'not');
  return { ...(not ?? keyword), negated: not !== undefined };
}

/** The code that ends at a position, or else the piece of code before it. */
function codeBefore(output: Output, { index, offset }: Position): { index: number; code: string } {
  const code = output.codeAt(index).slice(0, offset).trimEnd();
  if (code !== '') return { index, code };
  const previous = output.lastCode(index);
  return { index: previous, code: output.codeAt(previous).trimEnd() };
}

function tokenBefore(output: Output, position: Position, token: string): Position | undefined {
  const { index, code } = codeBefore(output, position);
  const offset = code.length - token.length;
  if (offset < 0 || code.slice(offset).toLowerCase() !== token) return undefined;
  // Replacing an untrusted `in` would take it out of sight of the check for keywords.
  if (output.pieces[index]?.untrusted) return undefined;
  const previous = code[offset - 1] ?? output.neighbour(index, -1);
  return token !== '(' && isWordCharacter(previous) ? undefined : { index, offset };
}

/** Writes the items after the `in (` that `test` found, or replaces that test with the database's own. */
export function writeList(output: Output, test: InTest, items: readonly unknown[], node: PlaceholderNode): void {
  if (items.length === 0) return writeEmptyList(output, test, node.listPlaceholder);
  if (items.every(isScalar) && writeListTest(output, test, items, node.listPlaceholder)) return;
  items.forEach((item, index) => {
    if (index > 0) output.write(COMMA);
    if (!Array.isArray(item)) return output.bind(item, node.placeholder);
    output.write(OPEN);
    for (const [column, value] of item.entries()) {
      if (column > 0) output.write(COMMA);
      output.bind(value ?? null, node.placeholder);
    }
    output.write(CLOSE);
  });
}

export function writeEmptyList(output: Output, test: InTest, listPlaceholder: Placeholder): void {
  const width = rowWidth(output, test);
  if (width === 1 && writeListTest(output, test, [], listPlaceholder)) return;
  // A bare NULL takes the type of any left side, and the postfix "is" settles the unknown with no AND or OR to misbind.
  const nulls = width === 1 ? 'null' : `(${Array<string>(width).fill('null').join(', ')})`;
  removeTest(output, test);
  output.pieces.push(textPiece(test.negated ? `not in (${nulls}) is not false` : `in (${nulls}) is true`));
}

function writeListTest(output: Output, test: InTest, items: readonly unknown[], listPlaceholder: Placeholder): boolean {
  const mark = output.nextMark;
  const sql = output.syntax.listTest?.(items, test.negated, mark);
  if (sql === undefined) return false;
  removeTest(output, test);
  if (sql.includes(mark)) output.bind(items, listPlaceholder, sql);
  else output.pieces.push(textPiece(sql));
  return true;
}

function removeTest(output: Output, { index, offset }: InTest): void {
  for (let later = index + 1; later < output.pieces.length; later++) {
    if (output.pieces[later]?.kind !== 'comment') output.pieces[later] = textPiece('');
  }
  const kept = output.codeAt(index).slice(0, offset);
  output.pieces[index] = textPiece(kept);
  if (!kept.endsWith(' ')) output.write(textPiece(' '));
  output.dropsParenthesis = true;
}

/** The number of columns on the left of `in`: 2 for `(a, b)`, and 1 for `a` or `coalesce(a, b)`. */
function rowWidth(output: Output, test: InTest): number {
  let { index, code } = codeBefore(output, test);
  if (!code.endsWith(')')) return 1;
  let depth = 0;
  let width = 1;
  for (; index >= 0; index = output.lastCode(index), code = output.codeAt(index)) {
    const { lexemes } = lex(code, output.syntax);
    for (const [at, { text, start }] of [...lexemes.entries()].reverse()) {
      if (text === ',' && depth === 1) width++;
      else if (text === ')') depth++;
      else if (text === '(' && --depth === 0) {
        const name = lex(codeBefore(output, { index, offset: start }).code, output.syntax).lexemes.at(-1);
        const isCall = name?.kind === 'quoted-name' || (name?.kind === 'word' && !BEFORE_ROW.test(name.text));
        return isCall || lexemes[at + 1]?.text.toLowerCase() === 'select' ? 1 : width;
      }
    }
  }
  return 1;
}
