import { readFileSync } from 'node:fs';

/** The TypeScript blocks of a Markdown file, each with the line on which its code starts. */
export function samplesOf(file) {
  const text = readFileSync(file, 'utf8');
  return [...text.matchAll(/^```ts\n([^]*?)^```/gm)].map((match) => ({
    code: match[1],
    line: text.slice(0, match.index).split('\n').length + 1,
  }));
}
