import { type Place, type Problem, problemAt } from '@rowbound/reflection';
import { SaxesParser } from 'saxes';
import { excerpt, Fault } from '../fault';
import { limits } from '../limits';
import type { Markup, MarkupElement } from '../markup';

const FIXES: readonly (readonly [RegExp, string])[] = [
  [/undefined entity/, 'Only &lt; &gt; &amp; &quot; &apos; and &#n; are known. Entities of a DTD are never expanded.'],
  [/entity/, 'Write "&" as "&amp;".'],
  [/close tag|unclosed tag/, 'Check that each element is closed, innermost first.'],
  [/disallowed character|attribute/, 'In SQL and in tests, write "<" as "&lt;" and "&" as "&amp;".'],
  [/./, 'Correct the markup on this line. A file has one root element, and nothing before its declaration.'],
];

/**
 * Reads an XML document, and gives its root, or undefined after reporting a fault. A DOCTYPE is skipped: nothing is
 * fetched, and no entity that it declares is expanded. Each CDATA section is a text node of its own.
 */
export function parseXml(text: string, place: Place, report: (problem: Problem) => void): MarkupElement | undefined {
  const parser = new SaxesParser();
  const offset = (place.line ?? 1) - 1;
  const document: Markup[] = [];
  const parents: Markup[][] = [];
  let siblings = document;
  // Events fire at the end of what they report, so a text starts where the last event left off.
  let textLine = 1;
  let tagLine = 1;
  let continuesText = false;

  function addText(content: string, isCdata: boolean): void {
    const last = siblings.at(-1);
    const splitsWord = /^\S/.test(content) || textLine === tagLine;
    if (continuesText && !isCdata && splitsWord && last?.kind === 'text') {
      siblings[siblings.length - 1] = { ...last, text: last.text + content };
    } else {
      siblings.push({ kind: 'text', text: content, line: textLine + offset });
    }
    continuesText = !isCdata;
    textLine = tagLine = parser.line;
  }
  function endTag(): void {
    continuesText = false;
    textLine = parser.line;
  }

  parser.on('text', (content) => addText(content, false));
  parser.on('cdata', (content) => addText(content, true));
  parser.on('comment', () => (textLine = parser.line));
  parser.on('processinginstruction', endTag);
  // The parser has read one character past the name, which may have been a line break.
  parser.on('opentagstart', () => (tagLine = parser.column === 0 ? parser.line - 1 : parser.line));
  parser.on('opentag', ({ name, attributes }) => {
    if (parents.length >= limits.nesting)
      throw new Fault(`Elements nest more than ${limits.nesting} deep.`, 'Flatten them.');
    const children: Markup[] = [];
    const line = tagLine + offset;
    siblings.push({ kind: 'element', name, attributes: new Map(Object.entries(attributes)), children, line });
    parents.push(siblings);
    siblings = children;
    endTag();
  });
  let closed: Markup | undefined;
  parser.on('closetag', () => {
    siblings = parents.pop() ?? document;
    closed = siblings.at(-1);
    endTag();
  });
  parser.on('error', ({ message }) => {
    let cause = excerpt(message.replace(/^\d+:\d+: /, '').replace(/\.$/, ''));
    // An "&" with no ";" after it takes the rest of the document with it.
    const stray = /&(?![#\w]{1,32};)/.exec(text.slice(lineStart(text, textLine)));
    if (cause === 'unexpected close tag' && closed?.kind === 'element') {
      cause += `; <${excerpt(closed.name)}> of line ${closed.line} is still open`;
    } else if (stray && /^unclosed tag|entity name/.test(cause)) {
      faultLine = textLine + stray.input.slice(0, stray.index).split('\n').length - 1;
      cause = 'an "&" starts no entity';
    }
    throw new Fault(`The XML is malformed: ${cause}.`, FIXES.find(([pattern]) => pattern.test(cause))?.[1]);
  });

  let faultLine: number | undefined;
  try {
    parser.write(text).close();
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    report(problemAt({ ...place, line: (faultLine ?? parser.line) + offset }, error.message, error.fix));
    return undefined;
  }
  return document.find((node) => node.kind === 'element');
}

function lineStart(text: string, line: number): number {
  let start = 0;
  for (let passed = 1; passed < line; passed++) start = text.indexOf('\n', start) + 1;
  return start;
}
