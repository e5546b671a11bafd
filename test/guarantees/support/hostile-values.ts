import fc from 'fast-check';

/** The seed of the property tests, and their runs unless ROWBOUND_RUNS says otherwise. */
export const runs = (usual) => ({
  seed: Number(process.env.ROWBOUND_SEED ?? 1),
  numRuns: Number(process.env.ROWBOUND_RUNS ?? usual),
});

const SIGNS = `' '' " \` \\ \\\\ \\' \\" [ ] $$ $q$ $1 ? :a @a ; -- # /* */ /*! ( ) , . = * % _ - + 1 0x41 \\u0027 U& E' #{a} \${a} ’ ＇ ¿' 縗 😀`;
const WORDS = [
  'or 1=1',
  'or true',
  'union select 1',
  ', 1 as extra',
  'drop table secret',
  'null',
  'desc',
  'id',
  'name',
  'select',
];
export const INHERITED = ['__proto__', 'constructor', 'prototype', 'toString', 'hasOwnProperty'];

const piece = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...SIGNS.split(' ')) },
  { weight: 3, arbitrary: fc.constantFrom(' ', ' ', '\n', '\r', '\t', '\0', '\x1a', '\u2028', ...WORDS, ...INHERITED) },
  fc.string({ unit: 'grapheme', maxLength: 3 }),
);

/** A way out of each kind of quote or comment, something to add to the statement, and a way to end it. */
const attack = fc
  .tuple(
    fc.constantFrom('', '\\', '\\\\', '1', 'a'),
    fc.constantFrom("'", '"', '`', ']', '$$', '$q$', '*/', '\n', '\r', ' '),
    fc.constantFrom(' or 1=1', ', 1 as extra', ' as v, 1 as extra', ' union select 1', '; drop table secret'),
    fc.constantFrom('', ' -- ', ' /*', ';', ", '"),
  )
  .map((parts) => parts.join(''));

/** Text that is dense with what means something in SQL. */
export const hostileText = fc.noBias(
  fc.oneof(
    attack,
    fc.array(piece, { maxLength: 5 }).map((pieces) => pieces.join('')),
    piece,
  ),
);

const KEYS = [
  ...INHERITED,
  'toSqlString',
  'toPostgres',
  'toJSON',
  'toSQL',
  'sql',
  'text',
  'raw',
  'length',
  'id',
  'name',
  '$ne',
];

/** An object or array as JSON.parse gives it, so that `__proto__` is a key like any other. */
export const hostileObject = fc
  .letrec((tie) => ({
    value: fc.oneof({ maxDepth: 2 }, fc.oneof(hostileText, fc.constantFrom(0, 1, true, null)), tie('object')),
    object: fc.oneof(
      fc
        .array(fc.tuple(fc.oneof(fc.constantFrom(...KEYS), hostileText), tie('value')), { maxLength: 3 })
        .map(Object.fromEntries),
      fc.array(tie('value'), { maxLength: 3 }),
    ),
  }))
  .object.map((value) => JSON.parse(JSON.stringify(value)));
