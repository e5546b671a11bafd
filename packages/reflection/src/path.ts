import { isForbiddenName } from './names';

/** A property name or a key, or the number in `[0]`. */
export type PathSegment = string | number;

/** The segments of a path, or the reason why it is not one. */
export type ParsedPath =
  | { readonly segments: readonly PathSegment[]; readonly fault?: undefined }
  | { readonly segments?: undefined; readonly fault: string };

/** Splits `orders[0].lines['a.b'].price`. A key in brackets needs no quotes. */
export function parsePath(path: string): ParsedPath {
  const segments: PathSegment[] = [];
  let at = 0;
  do {
    if (path[at] === '[') {
      const quote = path[at + 1] === "'" || path[at + 1] === '"' ? path.charAt(at + 1) : '';
      const start = at + 1 + quote.length;
      const end = path.indexOf(`${quote}]`, start);
      if (end < 0) return { fault: 'a "[" is not closed' };
      const key = path.slice(start, end);
      if (key === '' && !quote) return { fault: 'there is nothing between "[" and "]"' };
      segments.push(!quote && /^(?:0|[1-9]\d{0,8})$/.test(key) ? Number(key) : key);
      at = end + quote.length + 1;
    } else {
      if (at > 0 && path[at++] !== '.') return { fault: 'a "." or "[" must follow "]"' };
      const start = at;
      while (at < path.length && path[at] !== '.' && path[at] !== '[') at++;
      if (at === start) return { fault: 'a name is missing' };
      segments.push(path.slice(start, at));
    }
  } while (at < path.length);
  const forbidden = segments.find((segment) => typeof segment === 'string' && isForbiddenName(segment));
  return forbidden === undefined ? { segments } : { fault: `"${forbidden}" is out of reach` };
}
