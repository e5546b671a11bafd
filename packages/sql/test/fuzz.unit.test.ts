import { BindingError, RowboundError } from '@rowbound/reflection';
import { scanSql, standardSyntax } from '@rowbound/sql-text';
import fc from 'fast-check';
import { compile, mysql, postgres, sqlite } from './support/scripts';

const settings = { numRuns: Number(process.env.ROWBOUND_RUNS ?? 1000), seed: Number(process.env.ROWBOUND_SEED ?? 1) };

const textOf = (units, maxLength = 12) =>
  fc
    .array(
      fc.oneof({ weight: 12, arbitrary: fc.constantFrom(...units) }, fc.string({ unit: 'binary', maxLength: 2 })),
      { maxLength },
    )
    .map((parts) => parts.join(''));

const SQL = [...'\'"`[]\\$-/*#;?!,.()1aEe \n\r', '--', '/*', '*/', '$$', '$q$', "E'", '$1', 'union', ' desc', '/*!'];
const syntaxes = fc.constantFrom(postgres, mysql, sqlite, standardSyntax);
const parameters = fc.record({
  a: fc.anything({ withBigInt: true, withDate: true, withMap: true, withSet: true }),
  b: fc.jsonValue(),
});

/** Any error but ours fails the test, and so does one of ours that only wraps a crash. */
function expectResultOrRefusal(action) {
  try {
    action();
  } catch (error) {
    if (!(error instanceof RowboundError) || error.cause) throw error;
  }
  expect(Object.keys(Object.prototype)).toEqual([]);
}

it('scans any text into tokens that cover all but its white space', () => {
  const property = fc.property(textOf(SQL, 30), syntaxes, (sql, syntax) => {
    let at = 0;
    for (const { text, start, end } of scanSql(sql, syntax)) {
      expect(sql.slice(at, start)).toMatch(/^[ \t-\r]*$/);
      expect(start).toBeGreaterThanOrEqual(at);
      expect(text).toBe(sql.slice(start, end));
      at = end;
    }
    expect(sql.slice(at).trim()).toBe('');
  });
  fc.assert(property, settings);
});

it('evaluates or refuses any expression', () => {
  const NAMES = ['a', 'b', '1', '0', '2.5', "'x'", "'('", "''", 'null', '_parameter', '9007199254740993', '{a, b}'];
  const OPERATORS = [...'+-*/%&|^<>', '==', '!=', '<<', ' and ', ' or ', ' in '];
  const MEMBERS = [
    'size',
    'values',
    'constructor',
    '__proto__',
    'size()',
    'trim()',
    'toString()',
    'intValue()',
    'keySet()',
  ];
  const METHODS = ['equals', 'contains', 'get', 'split', 'substring', 'matches', 'compareTo', 'concat', 'containsKey'];
  const { term } = fc.letrec((tie) => ({
    term: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...NAMES),
      fc.tuple(tie('term'), fc.constantFrom(...OPERATORS), tie('term')).map((parts) => `(${parts.join('')})`),
      fc.tuple(tie('term'), fc.constantFrom(...MEMBERS)).map((parts) => parts.join('.')),
      fc.tuple(tie('term'), fc.constantFrom(...METHODS), tie('term')).map(([a, name, b]) => `${a}.${name}(${b})`),
      fc.tuple(tie('term'), tie('term')).map(([a, b]) => `${a}[${b}]`),
    ),
  }));
  const noise = textOf([...NAMES, ...OPERATORS, ...MEMBERS, ..."()[]{}.,?:!'\\@="]);
  const property = fc.property(fc.oneof(term, noise), parameters, (text, parameter) =>
    expectResultOrRefusal(() =>
      compile(`<if test="${text}">#{a}</if><bind name="c" value="${text}"/>'\${c}'`).render(parameter),
    ),
  );
  fc.assert(property, settings);
});

it('renders or refuses any markup', () => {
  const BITS = ['#{a}', '${a}', '#{b[a]}', '#{a[${b}]}', '#{', '${', '}', ' in (', ')', ' not', 'and ', ...SQL];
  const TAGS = [
    'if test="a"',
    'where',
    'set',
    'trim prefix="(" suffix=")" suffixOverrides="a|,"',
    'choose',
    'otherwise',
  ];
  const LOOPS = [
    'foreach collection="a" item="a" open="(" separator="," close=")"',
    'foreach collection="b" index="a"',
  ];
  const { tree } = fc.letrec((tie) => ({
    element: fc
      .tuple(fc.constantFrom(...TAGS, ...LOOPS), tie('tree'))
      .map(([tag, body]) => `<${tag}>${body}</${tag.split(' ')[0]}>`),
    tree: fc
      .array(fc.oneof({ maxDepth: 3 }, textOf(BITS, 3), tie('element')), { maxLength: 3 })
      .map((parts) => parts.join('')),
  }));
  const noise = textOf([...BITS, ...'<>&=', '<if', ' test=', '</if>', '<!--', '-->', '<![CDATA[', ']]>', '&#x110000;']);
  const options = fc.record({
    syntax: syntaxes,
    mode: fc.constantFrom('xml', 'decorator'),
    substitution: fc.constantFrom('safe', 'unchecked'),
  });
  const property = fc.property(fc.oneof(tree, noise), parameters, options, (text, parameter, chosen) =>
    expectResultOrRefusal(() => compile(text, chosen).render(parameter)),
  );
  fc.assert(property, settings);
});

describe('a safe ${}', () => {
  const readings = (syntax) =>
    syntax.portable || syntax.mysqlQuoting
      ? [syntax, { ...syntax, backslashEscapes: !syntax.backslashEscapes }]
      : [syntax];

  function renderOrRefuse(text, syntax, a, b) {
    try {
      return compile(`select ${text} , 'end' from t`, { syntax }).render({ a, b }).sql;
    } catch (error) {
      if (error instanceof BindingError) return undefined;
      throw error;
    }
  }

  it('inside quotes or a comment keeps the tokens of the statement, under each reading of a backslash', () => {
    const common = [
      ["'", "'"],
      ['"', '"'],
      ['/* ', ' */'],
      ['-- ', '\n'],
    ];
    const extra = new Map([
      [
        postgres,
        [
          ["E'", "'"],
          ['$$', '$$'],
          ['$q$', '$q$'],
        ],
      ],
      [
        mysql,
        [
          ['`', '`'],
          ['# ', '\n'],
        ],
      ],
      [
        sqlite,
        [
          ['`', '`'],
          ['[', ']'],
        ],
      ],
    ]);
    const sites = [postgres, mysql, sqlite, standardSyntax].flatMap((syntax) =>
      [...common, ...(extra.get(syntax) ?? [])].map(([open, close]) => ({ syntax, open, close })),
    );
    const glue = fc.constantFrom('', 'x', '/', '*', '-', '<if test="true"> </if>');
    const values = textOf(SQL, 5);
    let rendered = 0;
    const property = fc.property(fc.constantFrom(...sites), glue, values, values, (site, between, a, b) => {
      // A tag would end a line comment.
      const text = `${site.open}${site.close === '\n' ? '' : between}\${a}\${b}${site.close}`;
      const sql = renderOrRefuse(text, site.syntax, a, b);
      if (sql === undefined) return;
      rendered++;
      for (const reading of readings(site.syntax)) {
        const kinds = (statement) => scanSql(statement, reading).map(({ kind }) => kind);
        const benign = renderOrRefuse(text, site.syntax, 'x', 'x');
        if (benign !== undefined) expect(kinds(sql)).toEqual(kinds(benign));
        expect(scanSql(sql, reading).at(-3).text).toBe("'end'");
      }
    });
    fc.assert(property, settings);
    expect(rendered).toBeGreaterThan(0);
  });

  it('outside quotes adds only names, numbers and their punctuation', () => {
    const glue = fc.constantFrom('', ' ', '-', '/', '*', 't_', '1', '.', "'x'");
    const values = textOf([...'1aEe.,- ', 'un', 'ion', ' desc', 'or', "'", '$', '*', ';'], 3);
    let rendered = 0;
    const property = fc.property(syntaxes, glue, glue, values, values, (syntax, before, after, a, b) => {
      const sql = renderOrRefuse(`${before}\${a}\${b}${after}`, syntax, a, b);
      if (sql === undefined || a + b === '') return;
      rendered++;
      const structure = (statement) =>
        scanSql(statement, syntax)
          .filter(
            ({ kind, text }) => /^(?:union|or)$/.test(text) || !(/word|number/.test(kind) || /^[,.-]$/.test(text)),
          )
          .map(({ text }) => text);
      expect(structure(sql)).toEqual(structure(`select ${before} ${after} , 'end' from t`));
    });
    fc.assert(property, settings);
    expect(rendered).toBeGreaterThan(0);
  });
});
