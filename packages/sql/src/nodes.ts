import type { PathSegment, Place } from '@rowbound/reflection';
import type { Enclosure } from '@rowbound/sql-text';
import type { Expression } from './expression-tree';
import type { Origin } from './fault';
import type { Placeholder } from './placeholder';

/** A statement after parsing. The spaces that keep its pieces apart are already in its text nodes. */
export type ScriptNode =
  | TextNode
  | PlaceholderNode
  | ComputedPlaceholderNode
  | SubstitutionNode
  | IfNode
  | ChooseNode
  | TrimNode
  | ForeachNode
  | BindNode;

export interface TextNode {
  readonly kind: 'text' | 'comment';
  readonly text: string;
  /** Where the text starts. Spaces and comments have none. */
  readonly place?: Place;
}

export interface PlaceholderNode extends Origin {
  readonly kind: 'placeholder';
  readonly placeholder: Placeholder;
  /** Stands for the values when they are bound as one list. */
  readonly listPlaceholder: Placeholder;
  readonly segments: readonly PathSegment[];
  /** The include property of this name, which answers when the parameter does not. */
  readonly fallback?: string;
  /** It stands alone in parentheses, and `in` comes before them: `always`, or `maybe` through dynamic text. */
  readonly afterIn?: 'always' | 'maybe';
}

/** A `#{}` with a `${}` in it, such as `#{names[${index}]}`. */
export interface ComputedPlaceholderNode extends Origin {
  readonly kind: 'computed-placeholder';
  readonly parts: readonly (string | Expression)[];
  readonly afterIn?: 'always' | 'maybe';
}

/** A `${}` that no variable or include property answered. */
export interface SubstitutionNode {
  readonly kind: 'substitution';
  readonly expression: Expression;
  /** The quote or comment that it stands in. */
  readonly enclosure: Enclosure | undefined;
}

/** `<if>` or `<when>`. */
export interface IfNode {
  readonly kind: 'if';
  readonly test: Expression;
  readonly body: readonly ScriptNode[];
}

export interface ChooseNode {
  readonly kind: 'choose';
  readonly whens: readonly IfNode[];
  readonly otherwise: readonly ScriptNode[];
}

/** Text that a `<trim>` removes from one end of its body. */
export interface Override {
  /** In lower case, with no white space around it. */
  readonly text: string;
  /** It was written with white space after it, so as a prefix it is not removed unless something follows. */
  readonly spaced: boolean;
}

/** `<trim>`, `<where>` or `<set>`. */
export interface TrimNode {
  readonly kind: 'trim';
  readonly prefix: readonly ScriptNode[];
  readonly body: readonly ScriptNode[];
  readonly suffix: readonly ScriptNode[];
  readonly prefixOverrides: readonly Override[];
  readonly suffixOverrides: readonly Override[];
  readonly isWhere: boolean;
  /** The body is inside quotes, where white space counts. */
  readonly quoted: boolean;
}

export interface ForeachNode {
  readonly kind: 'foreach';
  readonly collection: Expression;
  readonly item: string | undefined;
  readonly index: string | undefined;
  readonly nullable: boolean;
  readonly open: readonly ScriptNode[];
  readonly separator: readonly ScriptNode[];
  readonly body: readonly ScriptNode[];
  readonly close: readonly ScriptNode[];
  /** A `)` comes right after the items, so they may be the list of an `in`. */
  readonly closed: boolean;
  /** The loop is inside a SQL comment. */
  readonly commented: boolean;
  /** Stands for an empty list, where the body is more than one placeholder. */
  readonly listPlaceholder: Placeholder;
}

export interface BindNode {
  readonly kind: 'bind';
  readonly name: string;
  readonly value: Expression;
}

/** The nodes directly inside a node, in the order of the source. */
export function childNodes(node: ScriptNode): readonly ScriptNode[] {
  switch (node.kind) {
    case 'if':
      return node.body;
    case 'choose':
      return [...node.whens, ...node.otherwise];
    case 'trim':
      return [...node.prefix, ...node.body, ...node.suffix];
    case 'foreach':
      return [...node.open, ...node.body, ...node.separator, ...node.close];
    default:
      return [];
  }
}

/** The one placeholder of a loop that only lists values, with commas between them. */
export function listedPlaceholder({ body, separator, closed }: ForeachNode): PlaceholderNode | undefined {
  const [only, ...others] = withoutSpace(body);
  const [comma, ...rest] = withoutSpace(separator);
  const listed = closed && others.length + rest.length === 0 && comma?.kind === 'text' && comma.text.trim() === ',';
  return listed && only?.kind === 'placeholder' ? only : undefined;
}

function withoutSpace(nodes: readonly ScriptNode[]): ScriptNode[] {
  return nodes.filter((node) => node.kind !== 'text' || node.text.trim() !== '');
}
