import { outlineOf, scanSql } from '@rowbound/sql-text';
import { postgresSyntax } from '../syntax';
import { oidOf } from '../type-catalog';
import type { Parsed, PgError } from './postgres-parser';

/** The server's answer to a text with these types declared for its marks, by position. */
export interface Attempt {
  readonly types: readonly number[];
  readonly parsed: Parsed;
}

/** Errors that another type for a mark may cure. */
const ABOUT_TYPES = new Set(['42725', '42883', '42804', '42P08', '42846', '42809']);
/** The types that a call declares for its values, where the server cannot infer them. */
const NATURAL = [
  ...['int4', 'timestamptz', 'text', 'bool', 'numeric', 'jsonb'].map((name) => oidOf(name)),
  ...['int4', 'text'].map((name) => oidOf(name, true)),
];
const ENDS_EXPRESSION = /^(?:,|and|or|where|from|on|set|select|order|group|limit)$/i;
const NEAREST_MARKS = 4;
const MOST_ATTEMPTS = 300;

/** The server counts characters, not UTF-16 units. */
export function offsetOf(sql: string, { position }: { readonly position?: string }): number {
  return [...sql].slice(0, Number(position) - 1).join('').length;
}

/** The error is only that the server cannot tell a mark's type, which the value of a call would settle. */
export function lacksType({ code, message }: PgError): boolean {
  return (code === '42725' || code === '42804') && /\bunknown\b/.test(message);
}

/**
 * A call declares the types of its values where the server cannot infer them. With no values to go by, a text is sound
 * if the marks near each error can have types that cure it.
 */
export async function withFittingTypes(
  sql: string,
  parse: (types: readonly number[]) => Promise<Parsed>,
): Promise<Attempt> {
  let attempts = MOST_ATTEMPTS;

  async function attempt(declared: readonly number[]): Promise<Attempt> {
    const parsed = await parse(declared);
    const error = parsed.error;
    const loose = error?.code === '42P18' && Number(/\$(\d+)/.exec(error.message)?.[1]);
    if (!loose || declared[loose - 1]) return { types: declared, parsed };
    return attempt(Object.assign([...declared], { [loose - 1]: oidOf('text') }));
  }

  async function search(current: Attempt): Promise<Attempt> {
    const error = current.parsed.error;
    if (!error || !ABOUT_TYPES.has(error.code ?? '')) return current;
    const near = error.position ? marksNear(sql, offsetOf(sql, error)) : firstArguments(sql);
    const marks = near.filter((mark) => !current.types[mark]);
    let best = current;
    for (const group of [...marks.map((mark) => [mark]), ...(marks.length > 1 ? [marks] : [])]) {
      for (const oid of NATURAL) {
        if (attempts-- <= 0) return best;
        const next = await attempt(Object.assign([...current.types], ...group.map((mark) => ({ [mark]: oid }))));
        const after = next.parsed.error;
        if (after && (after.position === error.position || after.code?.startsWith('22'))) continue;
        const result = await search(next);
        const last = result.parsed.error;
        if (!last || !ABOUT_TYPES.has(last.code ?? '')) return result;
        const isOurDoing = !last.position || marksNear(sql, offsetOf(sql, last)).some((mark) => result.types[mark]);
        if (!isOurDoing && best === current) best = result;
      }
    }
    return best;
  }

  return search(await attempt([]));
}

/** The positions of the marks in the expression around an offset, the nearest first. */
function marksNear(sql: string, offset: number): number[] {
  const tokens = scanSql(sql, postgresSyntax);
  const at = tokens.findIndex(({ end }) => end > offset);
  const reach = (side: 1 | -1): { mark: number; distance: number }[] => {
    const found = [];
    let depth = 0;
    for (let index = side === 1 ? at : at - 1, token; (token = tokens[index]); index += side) {
      if (token.text === '(' || token.text === ')') depth += (token.text === '(' ? 1 : -1) * side;
      if (depth <= 0 && index !== at && ENDS_EXPRESSION.test(token.text)) break;
      if (token.kind === 'mark') found.push({ mark: Number(token.text.slice(1)) - 1, distance: Math.abs(index - at) });
    }
    return found;
  };
  return [...reach(1), ...reach(-1)]
    .sort((left, right) => left.distance - right.distance)
    .slice(0, NEAREST_MARKS)
    .map(({ mark }) => mark);
}

/** An error about a function that takes any type has no position. */
function firstArguments(sql: string): number[] {
  const calls = outlineOf(sql, postgresSyntax).statements.flatMap((statement) => statement.calls);
  const firsts = calls.map((call) => call.arguments[0]?.parts ?? []);
  const marks = firsts.flatMap(([only, ...more]) => (only?.kind === 'mark' && more.length === 0 ? [only] : []));
  return marks.sort((left, right) => left.start - right.start).map(({ position }) => position);
}
