import { types } from 'node:util';
import { isPlainObject } from '@rowbound/reflection';

const MARK = '<value>';
/** A longer value is known by its start, since a message may cut it short. */
const TELLING_LENGTH = 12;

/** Takes bound values out of a server's message. One-character values are left, as they cannot be told from words. */
export function withoutValues(message: string, values: readonly unknown[]): string {
  const folded = fold(message);
  const hidden = new Uint8Array(message.length);
  const isWordPart = (at: number): boolean => /[\p{L}\p{N}_]/u.test(message.charAt(at));
  const hide = (value: string): void => {
    const start = fold(value.slice(0, TELLING_LENGTH));
    if (value.length < 2 || !folded.includes(start)) return;
    const text = fold(value.slice(0, message.length));
    for (let at = folded.indexOf(start), end; at >= 0; at = folded.indexOf(start, end)) {
      for (end = at; end < folded.length && folded[end] === text[end - at];) end++;
      if (value.length >= 6 || !(isWordPart(at - 1) || isWordPart(end))) hidden.fill(1, at, end);
    }
  };
  const seen = new Set<unknown>(values);
  for (const value of seen) {
    if (Array.isArray(value) || isPlainObject(value)) for (const item of Object.values(value)) seen.add(item);
    else if (types.isUint8Array(value)) hide(Buffer.from(value.subarray(0, 4 * message.length)).toString());
    else if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint') hide(String(value));
  }
  return message.replace(/[^]/g, (character, at: number) => {
    if (!hidden[at]) return character;
    return hidden[at - 1] ? '' : MARK;
  });
}

/** A server may change the case of a value that it takes for a name. Only ASCII, so that no position moves. */
function fold(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** Replaces everything from the first to the last `quote` of a message that quotes a value. */
export function withoutQuoted(message: string, quote: string): string {
  const first = message.indexOf(quote);
  return first < 0 ? message : message.slice(0, first) + MARK + message.slice(message.lastIndexOf(quote) + 1);
}

/** Rewrites a driver's error in place, since it stays reachable as a `cause`: a new message, and no `fields`. */
export function scrub(error: Error, message: string, fields: readonly string[]): void {
  const frames = error.stack?.split('\n').filter((line) => /^ {4}at .*(:\d+\)?|<anonymous>\))$/.test(line)) ?? [];
  error.message = message;
  error.stack = [`${error.name}: ${message}`, ...frames].join('\n');
  for (const field of fields) Reflect.deleteProperty(error, field);
}
