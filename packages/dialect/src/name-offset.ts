/** The offset of a name that a message quotes, with or without its qualifiers. */
export function offsetOfName(sql: string, name: string): number | undefined {
  for (const parts of [name.split('.'), name.split('.').slice(-1)]) {
    const escaped = parts.map((part) =>
      part.replace(/[^\p{L}\p{N}_]/gu, (sign) => `[${sign.replace(/[\\\]^]/, '\\$&')}]`),
    );
    const offset = sql.search(new RegExp(`(?<![\\w$])${escaped.join('["`]?\\.["`]?')}(?![\\w$])`, 'i'));
    if (offset >= 0) return offset;
  }
  return undefined;
}
