import { didYouMean, type Problem } from '@rowbound/reflection';

/** A problem for each key of `options` that is not among the known ones. */
export function unknownOptions(options: object, known: readonly string[], place: string): Problem[] {
  return Object.keys(options)
    .filter((name) => !known.includes(name))
    .map((name) => ({
      place,
      cause: `"${name}" is not an option here.`,
      fix: didYouMean(name, known) ?? `The options are ${known.join(', ')}.`,
    }));
}
