import { problemAt } from '@rowbound/reflection';
import type { Element, Variables } from '../files/element';
import type { Report } from '../files/report';
import { lines, readPropertiesText } from '../files/text-file';
import type { Classpath } from './classpath';

const ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f' };
const ENTRY = /^((?:\\.|[^\\=: \t\f])*)[ \t\f]*[=:]?[ \t\f]*(.*)$/s;

/** The `<property>` children of an element. A value keeps any variable that is not set. */
export function propertiesOf(element: Element | undefined): Record<string, string> {
  return Object.fromEntries(
    (element?.children() ?? []).flatMap((property) => {
      const name = property.required('name');
      const value = property.verbatim('value') ?? property.required('value');
      return name === undefined || value === undefined ? [] : [[name, value]];
    }),
  );
}

/** MyBatis's precedence: the file overrides the element's children, and the caller overrides both. */
export async function readVariables(
  element: Element | undefined,
  given: Variables,
  classpath: Classpath,
  report: Report,
  warn: Report,
): Promise<Variables> {
  const file = element && (await classpath.locate(element));
  return { ...propertiesOf(element), ...(file && (await readPropertiesFile(file, report, warn))), ...given };
}

/** The format of `java.util.Properties`. */
async function readPropertiesFile(file: string, report: Report, warn: Report): Promise<Variables> {
  const text = lines((await readPropertiesText(file, report, warn)) ?? '').map((line) => line.replace(/^[ \t\f]+/, ''));
  const entries: [string, string][] = [];
  for (let index = 0; index < text.length; index++) {
    if (/^([#!]|$)/.test(text[index] ?? '')) continue;
    const place = { name: file, file, line: index + 1 };
    let entry = '';
    while (continues(text[index] ?? '')) entry += text[index++]?.slice(0, -1);
    const [, name = '', value = ''] = ENTRY.exec(entry + (text[index] ?? '')) ?? [];
    const unescape = (part: string): string =>
      part.replace(/\\(u[\da-fA-F]{4}|.)/gs, (_, escaped: string) => {
        if (escaped === 'u') {
          report(problemAt(place, '\\u is not followed by four hexadecimal digits.', 'Write a backslash as \\\\.'));
        }
        return escaped.length > 1 ? String.fromCharCode(parseInt(escaped.slice(1), 16)) : (ESCAPES[escaped] ?? escaped);
      });
    entries.push([unescape(name), unescape(value)]);
  }
  return Object.fromEntries(entries);
}

function continues(line: string): boolean {
  let backslashes = 0;
  while (line.at(-1 - backslashes) === '\\') backslashes++;
  return backslashes % 2 === 1;
}
