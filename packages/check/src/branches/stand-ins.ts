import type { Segment, Substitution } from './steps';

const CLAUSE = /\b(select|from|join|into|update|set|values|where|having|group\s+by|order\s+by|limit|offset)\b/gi;
/** The last clause is sought backwards, this many segments at a time. */
const STRIDE = 16;
const EXPECTS_VALUE = /(?:[(,=<>+*/-]|\b(?:where|having|and|or|not|like|ilike|between|when|then|else))\s*$/i;

/**
 * Text for a `${}` with no sample, so that the rest of its statement can be checked. Undefined where the real text may
 * bring names of its own, such as tables or result columns.
 */
export function standInAfter(segments: readonly Segment[], { node, glued }: Substitution): string | undefined {
  if (node.enclosure) return node.enclosure.kind === 'quoted-name' ? undefined : '1';
  if (glued) return undefined;
  let before = '';
  let clause: string | undefined;
  for (let end = segments.length; end > 0 && clause === undefined; end -= STRIDE) {
    before =
      segments
        .slice(Math.max(0, end - STRIDE), end)
        .map(({ text }) => text)
        .join('') + before;
    clause = [...before.matchAll(CLAUSE)].at(-1)?.[1]?.toLowerCase().split(/\s/)[0];
  }
  switch (clause) {
    case 'limit':
    case 'offset':
    case 'order':
      return /(?:\b(?:by|limit|offset)|,)\s*$/i.test(before) ? '1' : '';
    case 'where':
    case 'having':
    case 'values':
      if (EXPECTS_VALUE.test(before)) return 'null';
      return /\bin\s*$/i.test(before) ? '(null)' : '';
    case 'set':
      return /=\s*$/.test(before) ? 'null' : undefined;
    default:
      return undefined;
  }
}
