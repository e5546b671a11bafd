import { words } from './grammar';
import type { Expression, Limit, Part } from './outline/nodes';
import { isOperator, withoutParentheses } from './outline/terms';
import type { SqlSyntax } from './syntax';

/** The rows that remain after skipping `offset`, and at most `limit` of them. */
export interface RowRange {
  readonly offset: number;
  readonly limit: number;
}

export const ALL_ROWS: RowRange = { offset: 0, limit: Number.MAX_SAFE_INTEGER };

const INTEGER_TYPES = words('int integer bigint int4 int8');

/** What a limit clause keeps. Undefined where only the server can work that out. */
export function rangeOf(clause: Limit, values: readonly unknown[], { grammar }: SqlSyntax): RowRange | undefined {
  if (clause.isSpecial) return undefined;
  const offset = clause.offset ? wholeNumber(constantOf(clause.offset, values)) : 0;
  if (offset === undefined) return undefined;
  if (!clause.count) return { ...ALL_ROWS, offset };
  // `fetch first row only`
  if (clause.count.parts.length === 0) return { offset, limit: 1 };

  const count = constantOf(clause.count, values);
  if (grammar?.noLimit === 'null' && count === null) return { ...ALL_ROWS, offset };
  if (grammar?.noLimit === 'negative' && /^-[1-9]\d*$/.test(count ?? '')) return { ...ALL_ROWS, offset };
  const limit = wholeNumber(count);
  return limit === undefined ? undefined : { offset, limit };
}

/** The text of a literal or a bound value, with its sign. Null for NULL, and undefined for any other expression. */
function constantOf(expression: Expression, values: readonly unknown[]): string | null | undefined {
  const [first, second, ...rest] = withoutIntegerCast(withoutParentheses(expression).parts);
  if (rest.length > 0) return undefined;
  if (second) return isOperator(first, '-') && second.kind === 'literal' ? `-${second.token.text}` : undefined;
  if (first?.kind === 'literal') return first.token.word === 'null' ? null : first.token.text;
  const value = first?.kind === 'mark' ? values[first.position] : undefined;
  if (value === null) return null;
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'string'
    ? String(value)
    : undefined;
}

function withoutIntegerCast(parts: readonly Part[]): readonly Part[] {
  const type = parts.at(-1);
  const isCast = isOperator(parts.at(-2), '::') && type?.kind === 'word' && INTEGER_TYPES.has(type.name.key);
  return isCast ? parts.slice(0, -2) : parts;
}

function wholeNumber(text: string | null | undefined): number | undefined {
  return /^\d+$/.test(text ?? '') ? Math.min(Number(text), Number.MAX_SAFE_INTEGER) : undefined;
}
