import { limits } from '../src/limits';
import { render } from './support/scripts';

const evaluate = (text, parameter = {}, options?) =>
  render(`<bind name="result" value="${text}"/>#{result}`, parameter, options)[1];

it.each([
  ['big + 1', { big: 2n ** 53n }, 2n ** 53n + 1n],
  ['big == 9007199254740993 and big > 1 and big.equals(9007199254740993L)', { big: 2n ** 53n + 1n }, true],
  ["big == '9007199254740992'", { big: 2n ** 53n + 1n }, false],
  ['flags & 4294967296', { flags: 2 ** 32 + 1 }, 2 ** 32],
  ["from < to and from != '' and from.before(to)", { from: new Date(1), to: new Date(2) }, true],
  ['tags.size() + tags.size', { tags: new Set('ab') }, 4],
  ["tags.contains('a') and 'b' in tags", { tags: new Set('ab') }, true],
  ['m.get(1) + m[1] + m.size + m.keySet().size()', { m: new Map([[1, 10]]) }, 22],
  ["_parameter.containsKey('a') and !_parameter.containsKey('b')", { a: null, b: undefined }, true],
  ["state.name() == 'OPEN'", { state: 'OPEN' }, true],
  ['keeper.getName()', { keeper: { name: 'Ida' } }, 'Ida'],
  ['word?.trim()', {}, null],
  ['page.size == null and filter.values == null', { page: { no: 1 }, filter: { a: 1 } }, true],
])('evaluates %s', (text, parameter, expected) => expect(evaluate(text, parameter)).toEqual(expected));

it("calls the parameter's own and inherited methods", () => {
  class Query {
    isOpen() {
      return true;
    }
  }
  class HiveQuery extends Query {
    has(name) {
      return name === 'queen';
    }
  }
  expect(evaluate("isOpen() and open and has('queen')", new HiveQuery())).toBe(true);
});

it.each([
  'l.push(1)',
  'l.constructor(1)',
  'm.clear()',
  'd.setTime(0)',
  'b.fill(0)',
  'o.valueOf()',
  "o.__lookupGetter__('a')",
])('does not reach the built-in method in %s', (text) => {
  const parameter = { l: [], m: new Map(), d: new Date(), b: Buffer.from('a'), o: {} };
  expect(() => evaluate(text, parameter)).toThrow('has no method');
});

it.each([
  'o.constructor',
  "o['__pro' + 'to__']",
  'f.prototype',
  'f',
  'f.name',
  'o.getConstructor()',
  "o.get('__proto__')",
])('reads %s as absent', (text) => expect(evaluate(text, { o: {}, f() {} })).toBeNull());

it('reaches registered functions and constants, by full or simple class name', () => {
  const functions = { 'bees.Util@twice': (n) => n * 2, 'Limits@MOST': 5 };
  expect(evaluate('@bees.Util@twice(@bees.Limits@MOST)', {}, { functions })).toBe(10);
  expect(() => evaluate('@bees.Util@twise(1)', {}, { functions })).toThrow('Did you mean "bees.Util@twice"?');
});

it.each(['(', '!', 'a + ', 'a.', 'a ? a : ', 'a[', 'a or (a and '])('refuses %j repeated past the limit', (unit) => {
  expect(() => evaluate(`${unit.repeat(20_000)}a`)).toThrow(`more than ${limits.expressionDepth} levels`);
});
