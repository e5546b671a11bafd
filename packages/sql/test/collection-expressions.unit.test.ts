import { compileSql } from '../src/compile-sql';

const parameter = {
  pets: [
    { kind: 'cat', age: 2, toys: ['ball'] },
    { kind: 'dog', age: 9, toys: [] },
    { kind: 'eel', age: 5, toys: [] },
  ],
  tags: new Set(['a', 'bc']),
  ids: [1, 2, 3],
  least: 2,
  new: true,
};
const valueOf = (expression) => compileSql(`<bind name="v" value="${expression}"/>#{v}`).render(parameter).values[0];

it.each([
  ['pets.{kind}', ['cat', 'dog', 'eel']],
  ['pets.{? age > 2}.{kind.toUpperCase()}', ['DOG', 'EEL']],
  ['pets.{^ age > #root.least}.{kind}', ['dog']],
  ['pets.{$ #this.age > 2}[0].kind', 'eel'],
  ['pets.{toys.{#this + 1}}', [['ball1'], [], []]],
  ['pets.{least}', [null, null, null]],
  ['ids.{? #this > least}', [3]],
  ['tags.{length()}', [1, 2]],
  ['absent.{kind}', null],
  ['tags.toArray(new String[tags.size()])', ['a', 'bc']],
  ['new java.lang.String[2].length', 2],
  ['new int[]{1, least}', [1, 2]],
  ['new java.util.ArrayList()', []],
  ['new and least == 2', true],
  ['#{true}', true],
  ["'%' + #{least} + '%'", '%2%'],
  ["#{'a': 1, 'b': least}.b", 2],
])('%s gives %j', (expression, expected) => expect(valueOf(expression)).toEqual(expected));

it.each([
  ["new java.io.File('x')", 'only arrays and empty lists'],
  ['new int[-1]', 'whole number'],
  ['pets.{kind', 'Expected "}"'],
])('%s is refused', (expression, message) => expect(() => valueOf(expression)).toThrow(message));
