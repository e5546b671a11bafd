import { copyDate, finerDigits, formatTimestamp, parseJsonText, parseTimestamp, toJsonText } from '@rowbound/mapping';

test.each([
  ['9007199254740991', 9007199254740991],
  ['9007199254740993', 9007199254740993n],
  ['-1152921504606847000', -1152921504606847000n],
  ['1000000000000000000', 1e18],
  [`1${'0'.repeat(30)}`, 1e30],
  [`1${'0'.repeat(29)}1`, 10n ** 30n + 1n],
  ['0.30000000000000004', 0.1 + 0.2],
  ['1.6666666666666666667', 5 / 3],
  ['1e-400', 0],
  ['"9007199254740993"', '9007199254740993'],
  ['"a\\"9007199254740993\\\\"', 'a"9007199254740993\\'],
])('JSON with %s is read as %p, and is written with the same value', (digits, value) => {
  const text = `{"9007199254740993":{"a":[1,${digits}]},"b":"[,:"}`;
  const parsed = parseJsonText(text);
  expect(parsed).toEqual({ '9007199254740993': { a: [1, value] }, b: '[,:' });
  expect(toJsonText(parsed)).toBe(value === 1e30 ? text.replace(digits, '1e+30') : text);
});

test('a part of a document keeps its long decimals when it is written alone', () => {
  expect(toJsonText(parseJsonText('{"part":{"a":0.10000000000000000001}}').part)).toBe('{"a":0.10000000000000000001}');
});

test('decimals that a number cannot tell apart are kept in place, and refused once they move', () => {
  const text = '[0.10000000000000000001,0.10000000000000000002]';
  const list = parseJsonText(text);
  expect(toJsonText(list)).toBe(text);
  list.shift();
  expect(() => toJsonText(list)).toThrow(/moved decimals/);
});

test('instances, Dates, Buffers and undefined are written as JSON.stringify writes them', () => {
  class Point {
    x = 1;
    move = () => this.x++;
  }
  const value = [new Point(), new (class Empty {})(), new Date(0), Buffer.from('a'), { a: undefined }, new URL('a:b')];
  expect(toJsonText(value)).toBe(JSON.stringify(value));
});

test('a cycle and a small bigint are refused', () => {
  const cycle = [];
  cycle.push(cycle);
  expect(() => toJsonText(cycle)).toThrow(/a cycle/);
  expect(() => toJsonText([1n])).toThrow(/a bigint/);
});

test('a Date keeps its finer digits unseen, until its time is set', () => {
  const date = parseTimestamp('2024-03-01 21:00:00.123456+09');
  expect(date).toStrictEqual(new Date('2024-03-01T12:00:00.123Z'));
  expect(formatTimestamp(copyDate(date)).time).toBe('12:00:00.123456');
  date.setUTCMilliseconds(0);
  expect(finerDigits(date)).toBe('');
});
