import type { Expression, FromItem, Name, TableReference } from './nodes';

/** Where the values of a column come from. */
export type Origin =
  | { readonly kind: 'stored'; readonly table: TableReference; readonly key: string }
  | { readonly kind: 'computed'; readonly expression: Expression }
  /** An earlier round of a recursive CTE. */
  | { readonly kind: 'recursive' }
  | { readonly kind: 'unknown' };

/** One column of a query's result, or of something that a query reads from. */
export interface OutputColumn {
  readonly kind: 'column';
  /** As in `Name`. Undefined where the server makes up the name. */
  readonly key: string | undefined;
  /** The alias that names it, however many subqueries below. */
  readonly alias: Name | undefined;
  /** Several for a union, and for a column that a join shares. */
  readonly origins: readonly Origin[];
  /** A star leaves it out. */
  readonly isHidden?: boolean;
}

/** A gap stands for any number of columns that are not known, such as those of a table that was not described. */
export type Output = OutputColumn | { readonly kind: 'gap' };

export const GAP: Output = { kind: 'gap' };
export const UNKNOWN: Origin = { kind: 'unknown' };

export function isListed(output: Output): output is OutputColumn {
  return output.kind === 'column';
}

export function columnsNamed(outputs: readonly Output[], key: string): OutputColumn[] {
  return outputs.filter(isListed).filter((column) => column.key === key);
}

/** One column that has the first one's name, and the values of them all. */
export function merged(columns: readonly OutputColumn[]): OutputColumn | undefined {
  const [first] = columns;
  if (!first || columns.length === 1) return first;
  return { ...first, origins: [...new Set(columns.flatMap(({ origins }) => origins))] };
}

/** Applies a list such as that of `t (a, b)`, which may be shorter than the columns. */
export function renamed(outputs: readonly Output[], aliases: readonly Name[] | undefined): readonly Output[] {
  if (!aliases) return outputs;
  const replaced = outputs.slice(0, aliases.length);
  const isAligned = replaced.every(isListed);
  const named = aliases.map((alias, index): Output => {
    const origins = isAligned ? replaced[index]?.origins : undefined;
    return { kind: 'column', key: alias.key, alias, origins: origins ?? [UNKNOWN] };
  });
  return [...named, ...(isAligned ? outputs.slice(aliases.length) : [GAP])];
}

/** The columns of a union, from those of its operands. */
export function combined(operands: readonly (readonly Output[])[]): readonly Output[] {
  const [first = []] = operands;
  if (operands.length === 1) return first;
  const listed = operands.map((outputs) => outputs.filter(isListed));
  const isAligned = operands.every((outputs) => outputs.length === first.length && outputs.every(isListed));
  return first.map((output, index) => {
    if (!isListed(output)) return output;
    const whole = isAligned ? merged(listed.flatMap((columns) => columns[index] ?? [])) : undefined;
    return whole ?? { ...output, origins: [UNKNOWN] };
  });
}

/** What a star gives for a join. Shared columns come once and first, as in standard SQL; SQLite leaves them in place. */
export function joined(left: readonly Output[], right: readonly Output[], { using, isNatural }: FromItem): Output[] {
  const both = [...left, ...right];
  if (!using && !isNatural) return both;
  const keys = using?.map(({ key }) => key) ?? commonKeys(left, right);
  const shared = keys.map((key): Output => {
    const columns = columnsNamed(both, key);
    const unlisted: OutputColumn = { kind: 'column', key, alias: undefined, origins: [UNKNOWN] };
    return merged(columns.length < 2 ? [...columns, unlisted] : columns) ?? unlisted;
  });
  const rest = both.filter((output) => !isListed(output) || output.key === undefined || !keys.includes(output.key));
  const mayShareMore = isNatural && !both.every(isListed);
  return mayShareMore ? [GAP, ...shared, ...rest, GAP] : [...shared, ...rest];
}

function commonKeys(left: readonly Output[], right: readonly Output[]): string[] {
  const rightKeys = new Set(right.filter(isListed).map(({ key }) => key));
  return left.filter(isListed).flatMap(({ key }) => (key !== undefined && rightKeys.has(key) ? [key] : []));
}
