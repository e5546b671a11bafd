/** A name as SQL text, whatever characters it holds. */
export function quoteName(name: string, quote: '"' | '`'): string {
  return quote + name.replaceAll(quote, quote + quote) + quote;
}

/** The name that `"…"`, `` `…` `` or `[…]` stands for. A bare name is returned as it is. */
export function unquoteName(written: string): string {
  const inner = stripQuotes(written);
  const quote = written.charAt(0);
  return quote === '"' || quote === '`' ? inner.replaceAll(quote + quote, quote) : inner;
}

/** The text between a name's quotes, in which a doubled quote stays doubled. A bare name is returned as it is. */
export function stripQuotes(written: string): string {
  return /^["`[]/.test(written) ? written.slice(1, -1) : written;
}
