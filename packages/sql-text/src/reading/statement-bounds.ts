import { type SqlGrammar, words } from '../grammar';
import { type Code, isOpener } from './code-tokens';

/** The tokens of one statement, from index `first` up to, but not including, `after`. */
export interface Bounds {
  readonly first: number;
  readonly after: number;
}

const ROUTINES = words('trigger procedure function event package');
const OTHER_OBJECTS = words('table view index database schema sequence type user role');
const CONTROL_FLOW = words('if case loop while repeat for');
/** `begin` is not reserved, so it opens a block only before the start of a statement. */
const AFTER_BEGIN = words(`
  select insert replace update delete with values set call declare return if case loop while repeat for begin end not
  atomic signal resignal open close fetch leave iterate create drop alter truncate rename start commit rollback
  savepoint release prepare execute deallocate do get show analyze grant revoke flush explain describe kill stop reset lock
  unlock optimize repair check checksum cache load xa purge change install uninstall handler backup goto (
`);
/** After these it is a table or a column. */
const BEFORE_NAME = words('. , = < > update table from join into select where by and or when on of set');
const BEFORE_OPERAND = words('case when then else and or not between like');

/** Divides a text at its semicolons, but not at those in the body of a trigger or routine. */
export function statementBounds(code: Code, grammar: SqlGrammar): Bounds[] {
  const bounds: Bounds[] = [];
  for (let first = 0; first < code.tokens.length;) {
    const after = new StatementEndFinder(code, grammar, first).find();
    if (after > first) bounds.push({ first, after });
    first = after + 1;
  }
  return bounds;
}

class StatementEndFinder {
  /** The keywords of the blocks that are open. */
  private readonly blocks: string[] = [];
  private at: number;

  constructor(
    private readonly code: Code,
    private readonly grammar: SqlGrammar,
    first: number,
  ) {
    this.at = first;
  }

  find(): number {
    const { tokens, closers } = this.code;
    const hasBlocks = this.mayHoldStatements();
    for (; this.at < tokens.length; this.at++) {
      const word = this.word();
      if (word === ';' && this.blocks.length === 0) break;
      if (isOpener(word)) this.at = closers[this.at] as number;
      else if (!hasBlocks || this.word(-1) === '.' || this.word(1) === '.') continue;
      else if (word === 'end') this.closeBlock();
      else if (this.opensBlock(word)) this.blocks.push(word);
    }
    return this.at;
  }

  private word(offset = 0): string {
    return this.code.tokens[this.at + offset]?.word ?? '';
  }

  private mayHoldStatements(): boolean {
    const first = this.word();
    if (first === 'create' || first === 'alter') return this.definesRoutine();
    if (!this.grammar.hasControlFlow) return false;
    return CONTROL_FLOW.has(first) || (first === 'begin' && this.word(1) === 'not') || this.word(1) === ':';
  }

  private definesRoutine(): boolean {
    for (let offset = 1; this.at + offset < this.code.tokens.length; offset++) {
      const word = this.word(offset);
      // The user of `definer = user@host` may have any name.
      if (this.word(offset - 1) === '=') continue;
      if (ROUTINES.has(word)) return true;
      if (OTHER_OBJECTS.has(word) || word === ';') break;
    }
    return false;
  }

  private opensBlock(word: string): boolean {
    if (word === 'case') return true;
    if (word === 'begin') {
      const isBeforeStatement = AFTER_BEGIN.has(this.word(1)) || this.word(2) === ':';
      return isBeforeStatement && !BEFORE_NAME.has(this.word(-1)) && !ROUTINES.has(this.word(-1));
    }
    if (!this.grammar.hasControlFlow) return false;
    if (word === 'if') return !this.isCallOf(3) && !this.isIfExists();
    if (word === 'repeat') return !this.isCallOf(2);
    if (word === 'for') return this.word(2) === 'in';
    return word === 'loop' || word === 'while';
  }

  private closeBlock(): void {
    const open = this.blocks.at(-1);
    if (open !== 'begin' && open === this.word(1)) {
      this.blocks.pop();
      this.at++;
      return;
    }
    // `end` is not reserved either. It closes a block after a statement, and a `case` after an operand.
    const before = this.word(-1);
    const closesBlock = open === 'begin' && (before === ';' || before === 'begin' || before === 'atomic');
    const isAfterOperator = this.code.tokens[this.at - 1]?.kind === 'symbol' && before !== ')' && before !== ']';
    const closesCase = open === 'case' && !isAfterOperator && !BEFORE_OPERAND.has(before);
    if (closesBlock || closesCase) this.blocks.pop();
  }

  /** `if(a, b, c)` and `repeat(a, b)`, as against the statements `if (a) then` and `repeat (select a, b); …`. */
  private isCallOf(argumentCount: number): boolean {
    if (this.word(1) !== '(' || this.word(2) === 'select') return false;
    const { tokens, closers } = this.code;
    const closer = closers[this.at + 1] as number;
    let commas = 0;
    for (let at = this.at + 2; at < closer; at++) {
      const word = tokens[at]?.word ?? '';
      if (word === ',') commas++;
      if (isOpener(word)) at = closers[at] as number;
    }
    return commas === argumentCount - 1;
  }

  /** `drop table if exists t`, as against the statement `if exists (…) then`. */
  private isIfExists(): boolean {
    const offset = this.word(1) === 'not' ? 2 : 1;
    return this.word(offset) === 'exists' && this.word(offset + 1) !== '(';
  }
}
