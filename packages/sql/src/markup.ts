/** A statement's body as a tree, whether it came from an XML file or from a decorator. */
export type Markup = MarkupText | MarkupElement;

export interface MarkupText {
  readonly kind: 'text';
  readonly text: string;
  /** The line on which the text starts, counted from 1. */
  readonly line: number;
}

export interface MarkupElement {
  readonly kind: 'element';
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: readonly Markup[];
  readonly line: number;
}
