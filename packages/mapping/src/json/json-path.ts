/** The keys and positions that lead to a value. */
export type JsonPath = readonly (string | number)[];

/** Far below what overflows the call stack, here or in a database's JSON parser. */
export const DEEPEST = 500;

const LONGEST_TEXT = 200;

/** Keys may be a stranger's, so odd ones are quoted and the whole is kept short. */
export function pathText(path: JsonPath): string {
  const steps = path.map((key) => (/^[\p{L}_$][\p{L}\d_$]*$/u.test(`${key}`) ? `.${key}` : `[${JSON.stringify(key)}]`));
  const text = steps.join('').replace(/^\./, '');
  return text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
}
