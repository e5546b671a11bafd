import type { Markup } from '../markup';

/** Whether a text needs a space at its start, and at its end, to stay apart from the pieces around it. */
export interface Spacing {
  spaceBefore(text: string): boolean;
  spaceAfter(text: string): boolean;
}

const CONNECTIVES = 'and|or|not|in|is|like|between|case|when|then|else|end|select|from|where|union|all|by|limit|offset';
const STARTS_WITH_CONNECTIVE = new RegExp(String.raw`^(?:${CONNECTIVES}|order|group|having)[\s(]`, 'i');
const ENDS_WITH_CONNECTIVE = new RegExp(String.raw`[\s)](?:${CONNECTIVES})$|[-/]$`, 'i');

/**
 * MyBatis puts a space between pieces, except inside where, set and trim, where files rely on `col_<include/>` making
 * one name. There we add only the spaces that keep a keyword whole.
 */
export const SPACING = {
  statement: { spaceBefore: () => true, spaceAfter: () => true },
  trimmed: {
    spaceBefore: (text) => STARTS_WITH_CONNECTIVE.test(text),
    spaceAfter: (text) => ENDS_WITH_CONNECTIVE.test(text.slice(-10)),
  },
  trimmedAttribute: {
    spaceBefore: (text) => /^[a-z]/i.test(text),
    spaceAfter: (text) => /[a-z/-]/i.test(text.slice(-1)),
  },
} satisfies Record<string, Spacing>;

/** Whether a text starts with `)`. A blank one cannot tell. */
export function closes(text = ''): boolean | undefined {
  return text.trim() === '' ? undefined : text.trimStart().startsWith(')');
}

/** Whether a `)` comes right after one of the siblings. For the last one, they cannot tell. */
export function parenthesisFollows(siblings: readonly Markup[], index: number): boolean | undefined {
  for (let next = index + 1; next < siblings.length; next++) {
    const markup = siblings[next];
    const answer = markup?.kind === 'text' ? closes(markup.text) : false;
    if (answer !== undefined) return answer;
  }
  return undefined;
}

/** `<![CDATA[<]]>=` is one operator. */
export function joinOperators(body: readonly Markup[]): Markup[] {
  const joined: Markup[] = [];
  for (const [index, markup] of body.entries()) {
    const [previous, last] = [body[index - 1], joined.at(-1)];
    const continues = markup.kind === 'text' && previous?.kind === 'text' && last?.kind === 'text';
    if (continues && /^[<>=!&@|-][<>=&@|]$/.test(previous.text.slice(-1) + markup.text.charAt(0))) {
      joined[joined.length - 1] = { ...last, text: last.text + markup.text };
    } else {
      joined.push(markup);
    }
  }
  return joined;
}

/** An editor comments a line out as `-- <if …>…</if>`. An element that is all on such a line is left out. */
export function withoutCommentedElements(body: readonly Markup[]): Markup[] {
  let commented = false;
  return body.filter((markup) => {
    if (markup.kind === 'element') return !(commented &&= isOnOneLine(markup));
    const lastLine = markup.text.slice(markup.text.lastIndexOf('\n') + 1);
    commented = lastLine.trim() === '--' || (commented && lastLine === markup.text);
    return true;
  });
}

function isOnOneLine(markup: Markup): boolean {
  return markup.kind === 'text' ? !markup.text.includes('\n') : markup.children.every(isOnOneLine);
}
