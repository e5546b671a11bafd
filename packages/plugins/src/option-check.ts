import { ConfigurationError, type Problem } from '@rowbound/core';

/** What a valid value is, in words, and the test of it. The test sees undefined where the option is left out. */
export type Rule = readonly [string, (value: unknown) => boolean];

export const optional = ([what, test]: Rule): Rule => [what, (value) => value === undefined || test(value)];
export const FLAG: Rule = ['true or false', (value) => typeof value === 'boolean'];
export const FUNCTION: Rule = ['a function', (value) => typeof value === 'function'];

export function having(...methods: string[]): Rule {
  const test = (value: unknown): boolean => methods.every((name) => FUNCTION[1](Reflect.get(Object(value), name)));
  return [`an object with the methods ${methods.join(', ')}`, test];
}

export function checkOptions(place: string, options: object | undefined, rules: Record<string, Rule>): void {
  const given: Record<string, unknown> = Object(options);
  const fix = `The options are ${Object.keys(rules).join(', ')}.`;
  const problems: Problem[] = [
    ...Object.entries(rules).flatMap(([name, [what, test]]) =>
      test(given[name]) ? [] : { place, cause: `\`${name}\` must be ${what}.` },
    ),
    ...Object.keys(given).flatMap((name) =>
      Object.hasOwn(rules, name) ? [] : { place, cause: `"${name}" is no option.`, fix },
    ),
  ];
  if (problems.length > 0) throw new ConfigurationError(problems);
}
