import type { TargetShape } from './column-matching';
import type { Field } from './row-constructor';

/** A joined map's own columns, and what is known around them. */
export interface JoinedFields {
  readonly fields: readonly Field[];
  readonly shape: TargetShape;
  readonly hasId: boolean;
  /** The columns that enclosing maps read. */
  readonly above: ReadonlySet<number>;
  /** The columns that may as well be the parent's. */
  readonly guessed: readonly number[];
  /** The parent takes those columns too. */
  readonly isShared: boolean;
}

/** The columns that tell whether an outer join found the object: it did if one of them is not NULL. */
export function presenceColumns({ fields, shape, hasId, above, guessed, isShared }: JoinedFields): number[] {
  const own = fields.flatMap(({ indexes }) => indexes);
  // A column that the parent also reads, such as the join's key, is not NULL where the outer join found nothing.
  const distinctive = own.filter((index) => !above.has(index));
  if (distinctive.length === 0) return own;
  const matched = fields.filter(({ decision }) => decision.origin !== 'new');
  const certain = matched.flatMap(({ indexes }) => indexes).filter((index) => !above.has(index));
  if (certain.length === 0 || certain.length === distinctive.length) return distinctive;
  if (guessed.length > 0 && hasId) return certain;
  if (guessed.length > 0 && isShared) return withFollowing(certain, guessed);
  // A column that the class lacks says nothing of the object, unless the class may have fields that cannot be seen.
  const hasKey = hasId || matched.some(({ property }) => property === 'id');
  return shape.hasKnownProperties && (hasKey || shape.showsEmptyFields) ? certain : distinctive;
}

/** With no id, the named columns may be NULL in an object that exists. Those right after them are likely its own too. */
function withFollowing(certain: readonly number[], guessed: readonly number[]): number[] {
  const columns = new Set(certain);
  for (const index of columns) if (guessed.includes(index + 1)) columns.add(index + 1);
  return [...columns];
}
