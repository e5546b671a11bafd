import type { RowboundOptions } from '@rowbound/core';
import { ConfigurationError, isObject, type Problem } from '@rowbound/reflection';

/** The options of `Rowbound.open`, and those of the check. */
export interface CheckOptions extends RowboundOptions {
  /** SQL files, or folders of them, for a throwaway PostgreSQL that takes the place of `connection`. */
  readonly schema?: string | readonly string[];
  /** Text to try for a `${}`, keyed by its expression, such as `orderBy`, or by `statementId:expression`. */
  readonly samples?: Readonly<Record<string, string | readonly string[]>>;
  /** For SQL that a function provides: by statement id, the lists of arguments to call it with. */
  readonly calls?: Readonly<Record<string, readonly (readonly unknown[])[]>>;
  /** The most pairs of conditions to try for one statement. Default 200. */
  readonly pairs?: number;
  /** Checks only these statements and entities. Each is an id, or whole parts of one; `*` stands for any text. */
  readonly only?: string | readonly string[];
  /** Leaves these out. They are written as for `only`. */
  readonly exclude?: string | readonly string[];
  /** Counts warnings as failures. */
  readonly strict?: boolean;
  /** Globs of the files that declare the decorated classes. Default: the TypeScript files under the working directory. */
  readonly sources?: string | readonly string[];
}

export const DEFAULT_PAIRS = 200;

const isTexts = (value: unknown): boolean => [value].flat().every((each) => typeof each === 'string');
const isRecordOf = (test: (value: unknown) => boolean) => (value: unknown) =>
  isObject(value) && !Array.isArray(value) && Object.values(value).every(test);

const RULES = {
  schema: ['a path or an array of paths', isTexts],
  samples: ['an object of strings, or of arrays of them', isRecordOf(isTexts)],
  calls: ['an object of arrays of argument lists', isRecordOf((v) => Array.isArray(v) && v.every(Array.isArray))],
  pairs: ['a whole number, 0 or more', (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0],
  only: ['an id or an array of ids', isTexts],
  exclude: ['an id or an array of ids', isTexts],
  strict: ['true or false', (value: unknown) => typeof value === 'boolean'],
  sources: ['a glob or an array of globs', isTexts],
} as const;

/** Checks the options of the check, and gives the others. */
export function openOptions(options: CheckOptions): RowboundOptions {
  if (!isObject(options)) {
    throw new ConfigurationError([{ place: 'check', cause: 'The options are no object.', fix: 'Pass those of open.' }]);
  }
  const problems = Object.entries(RULES).flatMap(([place, [what, test]]): Problem[] => {
    const value = options[place as keyof typeof RULES];
    return value === undefined || test(value) ? [] : [{ place, cause: `It must be ${what}.` }];
  });
  if (problems.length > 0) throw new ConfigurationError(problems);
  return Object.fromEntries(Object.entries(options).filter(([name]) => !Object.hasOwn(RULES, name)));
}
