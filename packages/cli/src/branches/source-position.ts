import type { Place } from '@rowbound/reflection';
import type { Segment } from './variant';

/** A token of the source. */
export interface SourceToken {
  readonly place: Place;
  readonly text: string;
  /** The text between the start of its line, or of its piece of text, and the token. */
  readonly lead: string;
  /** It is a stand-in for a `${}`, or comes after one. */
  readonly followsStandIn: boolean;
}

interface Word {
  readonly text: string;
  readonly start: number;
}

function words(text: string): Word[] {
  return Array.from(text.matchAll(/(\$\d+)|[\p{L}\p{N}_$]+|\S/gu), (match) => ({
    text: match[1] ? '?' : match[0],
    start: match.index,
  }));
}

/**
 * The source's token for an offset in the SQL, or its last token for an offset past the end. Trimming and lists make
 * the two texts differ a little, so it is the equal token whose surroundings agree best.
 */
export function sourceTokenAt(sql: string, offset: number, segments: readonly Segment[]): SourceToken | undefined {
  const sent = words(sql);
  const source = words(segments.map(({ text }) => text).join(''));
  const found = sent.findIndex(({ start, text }) => start + text.length > offset);
  const at = found < 0 ? sent.length - 1 : found;
  const agreement = (from: number, candidate: number, side: 1 | -1): number => {
    let length = 0;
    while (sent[from + side * length] && sent[from + side * length]?.text === source[candidate + side * length]?.text) {
      length++;
    }
    return length;
  };
  const match = (position: number): number | undefined => {
    let [best, most] = [-1, 0];
    for (const [candidate, { text }] of source.entries()) {
      if (text !== sent[position]?.text) continue;
      const distance = Math.abs(candidate / source.length - position / sent.length);
      const score = agreement(position, candidate, 1) + agreement(position, candidate, -1) - distance;
      if (score > most) [best, most] = [candidate, score];
    }
    return best < 0 ? undefined : best;
  };
  // The operator in `id = any($1)` was written as `in`.
  const isListTest = /^(?:= any|< > all)/.test([0, 1, 2].map((ahead) => sent[at + ahead]?.text).join(' '));
  for (let before = at - Number(isListTest); before >= 0; before--) {
    const word = source[match(before) ?? -1];
    if (word) return place(word, segments);
  }
  return undefined;
}

function place({ start, text }: Word, segments: readonly Segment[]): SourceToken | undefined {
  let offset = start;
  let followsStandIn = false;
  for (const segment of segments) {
    followsStandIn ||= segment.isStandIn === true;
    if (offset >= segment.text.length) {
      offset -= segment.text.length;
      continue;
    }
    if (!segment.place) return undefined;
    const lines = segment.text.slice(0, offset).split('\n');
    const line = (segment.place.line ?? 1) + lines.length - 1;
    const written = segment.text === '?' ? '#{' : segment.text.slice(offset, offset + text.length);
    return { place: { ...segment.place, line }, text: written, lead: lines.at(-1) ?? '', followsStandIn };
  }
  return undefined;
}
