import type { Place, Problem } from '@rowbound/reflection';
import { duplicate } from '../results/result-maps';

interface Variant {
  readonly databaseId?: string;
  readonly place: Place;
}

/** The variant for the first of `databaseIds` that has one, or else the one that names no database. */
export function chooseVariant<T extends Variant>(
  variants: readonly T[],
  databaseIds: readonly string[],
): T | undefined {
  return [...databaseIds, undefined].map((id) => variants.find(({ databaseId }) => databaseId === id)).find(Boolean);
}

/** Each id's variant for this database. Two with the same id and `databaseId` are a problem. */
export function chooseVariants<T extends Variant & { readonly namespace: string; readonly name: string }>(
  what: string,
  definitions: readonly T[],
  databaseIds: readonly string[],
  report: (problem: Problem) => void,
): Map<string, T> {
  const byId = new Map<string, T[]>();
  for (const definition of definitions) {
    const id = `${definition.namespace}.${definition.name}`;
    const variants = byId.get(id) ?? [];
    const first = variants.find(({ databaseId }) => databaseId === definition.databaseId);
    if (first) report(duplicate(`${what} "${id}"`, definition.place, first.place));
    else byId.set(id, [...variants, definition]);
  }
  const chosen = new Map<string, T>();
  for (const [id, variants] of byId) {
    const variant = chooseVariant(variants, databaseIds);
    if (variant) chosen.set(id, variant);
  }
  return chosen;
}
