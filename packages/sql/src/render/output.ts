import type { Enclosure, SqlSyntax } from '@rowbound/sql-text';
import type { Origin } from '../fault';
import type { Placeholder } from '../placeholder';
import type { Scope } from '../scope';

/** Part of the SQL being rendered. Those of static text are made once, so pieces are replaced and never changed. */
export interface Piece {
  readonly kind: 'space' | 'comment' | 'code' | 'mark';
  readonly text: string;
  /** Set where the text came from an untrusted `${}`. */
  readonly untrusted?: Untrusted;
}

export interface Untrusted extends Origin {
  readonly enclosure: Enclosure | undefined;
}

/** Renders one node. */
export type Step = (output: Output, scope: Scope) => void;

export function commentPiece(text: string, untrusted?: Untrusted): Piece {
  return { kind: 'comment', text, untrusted };
}

export function textPiece(text: string, untrusted?: Untrusted): Piece {
  if (untrusted?.enclosure?.kind === 'comment') return commentPiece(text, untrusted);
  return { kind: text.trim() === '' ? 'space' : 'code', text, untrusted };
}

/** The SQL and values of one rendering. */
export class Output {
  readonly pieces: Piece[] = [];
  readonly values: unknown[] = [];
  readonly placeholders: Placeholder[] = [];
  emptyWhere = false;
  /** The `in (` before was replaced, so the `)` that comes next must go too. */
  dropsParenthesis = false;

  constructor(readonly syntax: SqlSyntax) {}

  write(piece: Piece): void {
    if (this.dropsParenthesis && piece.kind === 'code') {
      this.dropsParenthesis = false;
      this.pieces.push(textPiece(piece.text.replace(')', ' ')));
    } else {
      this.pieces.push(piece);
    }
  }

  get nextMark(): string {
    return this.syntax.mark(this.values.length + 1);
  }

  /** Adds a value, and writes its mark, or other text that holds the mark. */
  bind(value: unknown, placeholder: Placeholder, text = this.nextMark): void {
    this.pieces.push({ kind: 'mark', text, untrusted: undefined });
    this.values.push(value);
    this.placeholders.push(placeholder);
  }

  /** Forgets all but this many pieces and values. */
  truncate(pieces: number, values: number): void {
    this.pieces.length = pieces;
    this.values.length = this.placeholders.length = values;
  }

  /** The index of the first piece from `start` on that is neither white space nor a comment, or -1. */
  firstCode(start: number): number {
    for (let index = start; index < this.pieces.length; index++) if (this.#isCode(index)) return index;
    return -1;
  }

  /** The index of the last such piece before `end`, or -1. */
  lastCode(end = this.pieces.length): number {
    let index = end - 1;
    while (index >= 0 && !this.#isCode(index)) index--;
    return index;
  }

  /** The text of a piece that may be edited: not a mark. */
  codeAt(index: number): string {
    const piece = this.pieces[index];
    return piece?.kind === 'code' ? piece.text : '';
  }

  edit(index: number, text: string): void {
    this.pieces[index] = textPiece(text, this.pieces[index]?.untrusted);
  }

  /** The character that touches a piece on its left (-1) or its right (1). */
  neighbour(index: number, side: -1 | 1): string {
    let at = index + side;
    while (this.pieces[at]?.text === '') at += side;
    return this.pieces[at]?.text.at(side === 1 ? 0 : -1) ?? '';
  }

  #isCode(index: number): boolean {
    const kind = this.pieces[index]?.kind;
    return kind === 'code' || kind === 'mark';
  }
}

export function isWordCharacter(character: string | undefined): boolean {
  return character !== undefined && /[\w$\u0080-\uffff]/.test(character);
}
