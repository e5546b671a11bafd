import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeEntry, encodeEntry } from '../src/entry-format';

const VERSION_1 = readFileSync(join(__dirname, 'entry-version-1.txt'), 'utf8').trimEnd();
const entry = {
  since: { epoch: '1700000000.42', clock: 7 },
  result: {
    columns: [
      { label: 'any "thing"', kind: 'dynamic', databaseType: '' },
      { label: 'tags', kind: 'text', databaseType: 'text', array: true },
    ],
    rows: [
      ['crème \0 \ud800 \n', '{a,b}'],
      [1.5, null],
      [-0, '["bigint","1"]'],
      [NaN, ''],
      [-Infinity, null],
      [-(2n ** 63n), null],
      [Buffer.from([0, 255]), null],
    ],
  },
};

test('version 1 is written byte for byte as it always was', () => {
  expect(encodeEntry(entry)).toBe(VERSION_1);
});

test('version 1 is read back with every kind of value', () => {
  expect(decodeEntry(VERSION_1)).toEqual(entry);
});

test('another version is not read', () => {
  for (const version of ['0', '2', '11']) expect(decodeEntry(version + VERSION_1.slice(1))).toBeUndefined();
});

test('an entry that is cut or changed at any place is not read', () => {
  for (let at = 0; at < VERSION_1.length; at++) {
    expect(decodeEntry(VERSION_1.slice(0, at))).toBeUndefined();
    expect(decodeEntry(`${VERSION_1.slice(0, at)}~${VERSION_1.slice(at + 1)}`)).toBeUndefined();
  }
});
