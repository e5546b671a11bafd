/** True for any object, arrays and dates included, and false for null and for functions. */
export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
