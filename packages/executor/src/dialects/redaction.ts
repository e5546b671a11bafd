const MARK = '<value>';
const MOST_VALUES = 1000;

/** Takes bound values out of a server's message. One-character values are left, as they cannot be told from words. */
export function withoutValues(message: string, values: readonly unknown[]): string {
  const found = new Set<string>();
  const search = (value: unknown): void => {
    if (Array.isArray(value)) return value.forEach(search);
    const isScalar = typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint';
    const text = isScalar ? String(value) : '';
    if (text.length > 1 && found.size < MOST_VALUES && message.includes(text)) found.add(text);
  };
  search(values);
  let redacted = message;
  for (const text of [...found].sort((left, right) => right.length - left.length)) {
    const isWordPart = (at: number): boolean => /[\p{L}\p{N}_]/u.test(redacted.charAt(at));
    for (let at = redacted.indexOf(text); at >= 0; at = redacted.indexOf(text, at + 1)) {
      if (text.length < 6 && (isWordPart(at - 1) || isWordPart(at + text.length))) continue;
      redacted = redacted.slice(0, at) + MARK + redacted.slice(at + text.length);
      at += MARK.length - 1;
    }
  }
  return redacted;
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
