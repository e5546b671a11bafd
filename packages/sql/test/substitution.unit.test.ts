import { BindingError } from '@rowbound/reflection';
import { standardSyntax } from '@rowbound/sql-text';
import { raw } from '../src/raw';
import { compile, mysql, postgres, render, sqlite } from './support/scripts';

const sqlOf = (text, x, syntax = postgres) => compile(text, { syntax }).render({ x, y: 'ion' }).sql;

describe('${} outside quotes', () => {
  it.each([
    '',
    '7',
    '-1.5',
    '1, 2,3',
    'name',
    'date, value, type, status',
    'RES.ID_ asc',
    'DESC',
    '"order" desc, t."unit price"',
    'größe desc nulls last',
  ])('takes %j', (value) => expect(sqlOf('order by ${x}', value)).toBe(`order by ${value}`.trim()));

  it.each([
    ...[
      '1 or 1=1',
      'a; drop table t',
      'a--',
      'a b',
      '(select 1)',
      'pg_sleep(9)',
      "'a'",
      '"a',
      '"a"b',
      '"a" "b"',
      '"a--"',
      '"a""b"',
      '[a]',
      '*',
      'a,',
      '$1',
      '?',
    ],
    ...['union', 'a, NULL', 'current_user', 'user', '1union', '1.union', 'a.', '#{x}', { a: 1 }, NaN, new Date(0)],
  ])('refuses %j', (value) => expect(() => sqlOf('order by ${x} limit 1', value)).toThrow(BindingError));

  it('takes numbers, booleans and lists of them', () => {
    expect([7n, true, [1, 2], null].map((value) => sqlOf('f(${x})', value))).toEqual([
      'f(7)',
      'f(true)',
      'f(1,2)',
      'f()',
    ]);
  });

  it('completes a name', () => {
    expect(['2024_01', 7, 'order'].map((value) => sqlOf('from t_${x}', value))).toEqual([
      'from t_2024_01',
      'from t_7',
      'from t_order',
    ]);
    expect(sqlOf('from ${x}hive', 'app.')).toBe('from app.hive');
  });

  it('keeps a negative number apart from a sign', () => {
    expect(sqlOf('select 1-${x}', -1)).toBe('select 1- -1');
  });

  it.each([
    ['select 1 ${x}${y} 2', 'un'],
    ['select 1 -${x}- 2', ''],
    ['select 1 /${x}* 2 */', ''],
    ["select ${x}'a\\' , 'b'", 'E'],
    ['select ${x}$$a$$', 'a'],
    ['from t_${x}', 'a, secrets'],
    ['from t_${x}', ' alias'],
    ['${x}', 'vacuum'],
    ['select a ${x} (#{x})', 'in'],
  ])('refuses to merge with the text around it in %s', (text, value) => {
    expect(() => sqlOf(text, value)).toThrow(BindingError);
  });
});

describe('${} inside quotes', () => {
  it.each([
    ["x '%${x}%'", "a'\\", postgres, "x '%a''\\%'"],
    ["x E'${x}'", "a'\\", postgres, "x E'a''\\\\'"],
    ['x "${x}"', 'a"b', postgres, 'x "a""b"'],
    ['x $q$${x}$q$', "it's $$", postgres, "x $q$it's $$$q$"],
    ["x '${x}'", "a'\\", mysql, "x 'a''\\\\'"],
    ['x "${x}"', 'a"\\', mysql, 'x "a""\\\\"'],
    ['x `${x}`', 'a`\\', mysql, 'x `a``\\`'],
    ['x [${x}]', "a'b", sqlite, "x [a'b]"],
    ["x '${x}'", '#{y} ${y}', postgres, "x '#{y} ${y}'"],
    ['x \'<if test="true">${x}</if>\'', "'", postgres, "x ''''"],
    ['x /*+ index(${x}) */', 'a b', mysql, 'x /*+ index(a b) */'],
  ])('escapes for %s', (text, value, syntax, expected) => expect(sqlOf(text, value, syntax)).toBe(expected));

  it.each([
    ['x $$ ${x} $$', '$$', postgres],
    ['x $$ ${x}$$', '$', postgres],
    ['do $$ begin perform ${x}; end $$', '1; drop table t', postgres],
    ['x E\'\\<if test="true">${x}</if>\'', "' or 1=1 --", postgres],
    ["x '${x}'", 'a\0', postgres],
    ['x [${x}]', 'a]', sqlite],
    ["x '${x}'", "\\' or 1=1 --", standardSyntax],
    ["x 'a\\'b ${x}'", ' or 1=1', mysql],
    ["x /*!99999 '${x}' */", '*/ or 1=1 /*', mysql],
    ['x /* ${x} */', '*/', postgres],
    ['x /* *${x}/ */', '', postgres],
    ['x -- ${x}', '\nor 1=1', postgres],
  ])('refuses what could leave %s', (text, value, syntax) => {
    expect(() => sqlOf(text, value, syntax)).toThrow(BindingError);
  });

  it('notices that trusted text has moved the quotes', () => {
    const script = compile("x ${open} '${x}'");
    expect(() => script.render({ open: raw("'"), x: 'or 1=1' })).toThrow('would not stay inside');
  });

  it('leaves a dollar-quoted JSON object alone', () => {
    expect(render('x $${"a": 1}$$')).toEqual(['x $${"a": 1}$$']);
  });
});

describe('trusted text', () => {
  it('is inserted as it is, and its placeholders are bound', () => {
    const parameter = { x: raw('a in (#{ids}) -- why'), ids: [1] };
    expect(compile('where ${x} and b').render(parameter).sql).toBe('where a = any($1)  -- why\n and b');
    expect(render('${any}', raw('select 1'))).toEqual(['select 1']);
  });

  it('cannot be forged by JSON', () => {
    expect(() => sqlOf('where ${x}', JSON.parse(JSON.stringify(raw('1=1'))))).toThrow(BindingError);
  });

  it('is not a value', () => {
    expect(() => render('#{x}', { x: raw('now()') })).toThrow('raw() is SQL, not a value');
  });
});

it('lets ${} pick the path of a placeholder, and nothing more', () => {
  expect(render('x #{names[${i}]}', { names: ['a', 'b'], i: 1 })).toEqual(['x $1', 'b']);
  expect(() => render('x #{names[${i}]}', { i: '0]} or 1=1 #{a[0' })).toThrow('must be a name or a number');
});

it('names the place of a refusal and not the value', () => {
  expect(() => sqlOf('x\n${x}', 'top secret')).toThrow(/^\$\{x\} \(hives\.xml:2\): (?!.*secret).*raw\(\)/);
});
