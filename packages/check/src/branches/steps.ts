import type { Place } from '@rowbound/reflection';
import type {
  ComputedPlaceholderNode,
  ForeachNode,
  PlaceholderNode,
  SubstitutionNode,
  Term,
  TextNode,
  TrimNode,
} from '@rowbound/sql';
import type { Condition } from './assignment';

/** One way that a statement can go: an `<if>`, an arm of a `<choose>`, a loop's length, or a value of a `${}`. */
export interface Branch {
  /** `item` and `items` are the first and the second iteration of a loop. */
  readonly kind: 'test' | 'otherwise' | 'item' | 'items' | 'sample';
  /** The condition in words, as it is when the branch is taken. */
  readonly label: string;
  readonly place: Place;
  readonly term: Term;
  /** The earlier arms of its `<choose>`. */
  readonly after: readonly Branch[];
  readonly parent: Branch | undefined;
  /** Its `<choose>` has no `<otherwise>`. */
  readonly isOpen?: boolean;
  /** Its test calls a method of the application, whose answer may follow from other values. */
  readonly callsMethod?: boolean;
  /** The same for a branch in each iteration of its loop, and at each include of its fragment. */
  readonly source: string;
}

export interface Arm {
  readonly branch: Branch;
  readonly body: readonly Step[];
}

export interface Substitution {
  readonly kind: 'substitution';
  readonly node: SubstitutionNode;
  readonly term: Term;
  readonly sample: string | undefined;
  /** It is part of a longer name. */
  readonly glued: boolean;
}

export interface Trim {
  readonly kind: 'trim';
  readonly node: TrimNode;
  readonly prefix: readonly Step[];
  readonly body: readonly Step[];
  readonly suffix: readonly Step[];
}

export interface Loop {
  readonly kind: 'loop';
  readonly node: ForeachNode;
  readonly iterations: readonly [Arm, Arm];
  readonly open: readonly Step[];
  readonly separator: readonly Step[];
  readonly close: readonly Step[];
}

/** A piece of the source that went into a variant. */
export interface Segment {
  readonly text: string;
  readonly place: Place | undefined;
  /** The `#{}` or `${}` that it stands for. */
  readonly source?: string;
  readonly isStandIn?: boolean;
}

/** Text or a placeholder, which is the same in each variant that has it. */
export interface Piece {
  readonly kind: 'node' | 'space';
  readonly node: TextNode | PlaceholderNode;
  readonly segment: Segment;
}

export type Step = Piece | { readonly kind: 'choice'; readonly arms: readonly Arm[] } | Trim | Substitution | Loop;

export function ancestors({ parent }: Branch): Branch[] {
  return parent ? [parent, ...ancestors(parent)] : [];
}

/** The branch of an `<if>` that holds only text and placeholders, and ends in a comma. */
export function listItemOf(step: Step): Branch[] {
  const [arm, ...others] = step.kind === 'choice' ? step.arms : [];
  if (!arm || others.length > 0) return [];
  const pieces = arm.body.filter((each): each is Piece => each.kind === 'node' || each.kind === 'space');
  const text = pieces.map(({ segment }) => segment.text).join('');
  return pieces.length === arm.body.length && text.trimEnd().endsWith(',') ? [arm.branch] : [];
}

/** What must hold for a branch to be taken, the nearest first. */
export function conditionsOf(branch: Branch | undefined): Condition[] {
  if (!branch) return [];
  const missed = branch.after.map(({ term }) => ({ term, holds: false }));
  return [{ term: branch.term, holds: true }, ...missed, ...conditionsOf(branch.parent)];
}

export function branchOf({
  kind,
  label,
  place,
  term,
  after,
  parent,
  isOpen,
  callsMethod,
}: Omit<Branch, 'source'>): Branch {
  return {
    kind,
    label,
    place,
    term,
    after,
    parent,
    isOpen,
    callsMethod,
    source: `${place.file}:${place.line} ${label}`,
  };
}

/** A placeholder reads `value` or `list`, whatever path it was written with. */
export function pieceOf(node: TextNode | PlaceholderNode | ComputedPlaceholderNode): Piece {
  if (node.kind !== 'placeholder' && node.kind !== 'computed-placeholder') {
    const kind = node.kind === 'text' && !/\S/.test(node.text) ? 'space' : 'node';
    return { kind, node, segment: { text: node.text, place: node.place } };
  }
  const { source, place, afterIn } = node;
  const placeholder = node.kind === 'placeholder' ? node.placeholder : { path: source, place };
  const listPlaceholder = { ...placeholder, list: true };
  const segments = [afterIn ? 'list' : 'value'];
  return {
    kind: 'node',
    node: { kind: 'placeholder', source, place, afterIn, placeholder, listPlaceholder, segments },
    segment: { text: '?', place, source },
  };
}
