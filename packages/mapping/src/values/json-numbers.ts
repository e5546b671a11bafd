/** A number in a JSON text. */
export interface JsonNumber {
  /** Equal for the same place in two texts. */
  readonly path: string;
  readonly start: number;
  readonly digits: string;
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|[[\]{},:]/g;
const PARTS = /^-?(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i;

/** The numbers of a valid JSON text, in order. */
export function numbersIn(text: string): JsonNumber[] {
  const numbers: JsonNumber[] = [];
  const path: (string | number)[] = [];
  let previous = '';
  for (const { 0: token, index: start } of text.matchAll(TOKEN)) {
    const last = path.at(-1);
    if (token === '[') path.push(0);
    else if (token === '{') path.push('');
    else if (token === ']' || token === '}') path.pop();
    else if (token === ':') path[path.length - 1] = JSON.parse(previous) as string;
    else if (token === ',' && typeof last === 'number') path[path.length - 1] = last + 1;
    else if (token !== ',' && !token.startsWith('"'))
      numbers.push({ path: JSON.stringify(path), start, digits: token });
    previous = token;
  }
  return numbers;
}

/** The text with other digits, or any JSON, in the places of some of its numbers. */
export function replaceNumbers(
  text: string,
  numbers: readonly JsonNumber[],
  replacement: (number: JsonNumber) => string,
): string {
  let result = '';
  let end = 0;
  for (const number of numbers) {
    result += text.slice(end, number.start) + replacement(number);
    end = number.start + number.digits.length;
  }
  return result + text.slice(end);
}

/** Whether these digits are an integer that only a bigint holds. */
export function needsBigint(digits: string): boolean {
  if (!/^-?\d{16,}$/.test(digits)) return false;
  if (!survivesAsNumber(digits)) return true;
  // 2^60 prints as 1152921504606847000. A key with those digits is another integer, where 1e30 is just a large float.
  const number = Number(digits);
  return Math.abs(number) <= 2 ** 64 && BigInt(number) !== BigInt(digits);
}

/** Whether a number that is read from these digits, and printed, says the same. */
export function survivesAsNumber(digits: string): boolean {
  return normalForm(digits) === normalForm(String(Number(digits)));
}

/** The same for `1.50`, `1.5` and `15e-1`. It has no sign. */
function normalForm(digits: string): string {
  const [, whole, fraction = '', exponent = '0'] = PARTS.exec(digits) ?? [];
  if (whole === undefined) return digits;
  const all = (whole + fraction).replace(/^0+/, '');
  let end = all.length;
  while (all[end - 1] === '0') end--;
  return end === 0 ? '0' : `${all.slice(0, end)}e${Number(exponent) - fraction.length + all.length - end}`;
}
