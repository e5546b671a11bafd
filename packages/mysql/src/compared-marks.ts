import { comparisonsOf, type OutlinedStatement, type Part, rowItems } from '@rowbound/sql-text';

/** What a mark is compared with. */
export interface Counterpart {
  readonly parts: readonly Part[];
  /** Which of its columns, where the parts are a subquery. */
  readonly index: number;
  readonly isOrdering: boolean;
}

/** The marks that stand alone on one side of a comparison, by position. One in `? in (a, b)` has two counterparts. */
export function comparedMarks(statement: OutlinedStatement): Map<number, Counterpart[]> {
  const found = new Map<number, Counterpart[]>();

  function pair(side: readonly Part[], other: Counterpart): void {
    const [only] = side;
    if (side.length === 1 && only?.kind === 'mark') {
      const counterparts = found.get(only.position);
      if (counterparts) counterparts.push(other);
      else found.set(only.position, [other]);
      return;
    }
    const items = rowItems(side);
    if (!items) return;
    const otherItems = rowItems(unwrapped(other.parts));
    for (const [index, { parts }] of items.entries()) {
      if (items.length === 1) pair(parts, other);
      else if (otherItems) pair(parts, { ...other, parts: otherItems[index]?.parts ?? [] });
      else pair(parts, { ...other, index });
    }
  }

  for (const { left, right, isOrdering } of comparisonsOf(statement)) {
    pair(left, { parts: right, index: 0, isOrdering });
    pair(right, { parts: left, index: 0, isOrdering });
  }
  return found;
}

/** Without the parentheses around a single item. */
export function unwrapped(parts: readonly Part[]): readonly Part[] {
  const items = rowItems(parts);
  return items?.length === 1 && items[0] ? unwrapped(items[0].parts) : parts;
}
