import { BindingError, Reflector } from '@rowbound/reflection';
import { compileSql } from '../src/compile-sql';
import { limits } from '../src/limits';
import { substituteVariables } from '../src/variables';
import { compile, mysql, problemsOf, render } from './support/scripts';

describe('placeholders', () => {
  it("leave the author's own signs alone", () => {
    const text = "select doc ? 'k', '?', a::int, $$?$$, b #> '{x}' /* ? */ where id = #{id}";
    expect(render(text, 1)).toEqual([text.replace('#{id}', '$1'), 1]);
  });

  it('stay apart from a word or digit that touches them', () => {
    expect(render('limit#{n}offset#{n}0', 1)).toEqual(['limit $1 offset $2 0', 1, 1]);
  });

  it('are not bound in a comment, even in a loop', () => {
    const text = '<foreach collection="list" item="x">#{x} /* #{x} */</foreach> # #{gone,bad}';
    expect(render(text, [1], { syntax: mysql })).toEqual(['? /* #{x} */ # #{gone,bad}', 1]);
  });

  it('carry their attributes', () => {
    const [placeholder] = compile('#{doc, type=json, jdbcType=other, mode=OUT, numericScale=2}').placeholders;
    expect(placeholder).toEqual({
      path: 'doc',
      type: 'json',
      jdbcType: 'OTHER',
      mode: 'OUT',
      place: expect.anything(),
    });
  });

  it('share SQL and placeholders, but not values, between renderings of a static statement', () => {
    const script = compile('a = #{a}');
    const [first, second] = [script.render({ a: 1 }), script.render({})];
    expect(second.placeholders).toBe(first.placeholders);
    expect([first.values, second.values]).toEqual([[1], [null]]);
  });
});

describe('the parameter', () => {
  it.each([0, '', 7n, false, new Date(0), Buffer.from('a')])(
    'answers to any name when it is the scalar %p',
    (value) => {
      expect(render('#{a} #{b.c}', value).slice(1)).toEqual([value, value]);
    },
  );

  it('may be a Map, with a Map to loop over', () => {
    const text = '#{id}<foreach collection="set" index="k" item="v">${k}=#{v}</foreach>';
    const parameter = new Map(Object.entries({ id: 1, set: new Map([['a', 2]]) }));
    expect(render(text, parameter)).toEqual(['$1 a=$2', 1, 2]);
  });

  it('is not changed by a loop variable or a bind', () => {
    const text = '<bind name="n" value="1"/><foreach collection="ids" item="id">#{id} #{idx}</foreach> #{id}';
    expect(render(text, Object.freeze({ ids: [1], id: 2, idx: 3 })).slice(1)).toEqual([1, 3, 2]);
  });

  it('is read through custom wrappers', () => {
    class Option {
      constructor(public content) {}
    }
    const wrapper = {
      appliesTo: (value) => value instanceof Option,
      get: (option, name) => option.content?.[name],
      set: (option, name, value) => (option.content[name] = value),
      unwrap: (option) => option.content,
    };
    const parameter = { keeper: new Option({ id: new Option(4) }), none: new Option(undefined) };
    const text = '<if test="none == null and keeper.id > 3">#{keeper.id} #{none}</if>';
    expect(render(text, parameter, { reflector: new Reflector({ objectWrappers: [wrapper] }) }).slice(1)).toEqual([
      4,
      null,
    ]);
  });
});

describe('comments', () => {
  it('end with their piece', () => {
    const { sql } = compile('select 1 <if test="true">-- why</if> from t -- last').render();
    expect(sql).toMatch(/-- why\n +from t -- last\n$/);
  });

  it('do not hide what is to be trimmed', () => {
    expect(render('<set>a = 1, -- first\n</set><where>/* none */</where>')).toEqual(['SET a = 1 -- first']);
  });

  it('take in an element that is commented out', () => {
    expect(render('select 1\n-- <if test="true">and a = #{a}</if>\nfrom t')).toEqual(['select 1 -- from t']);
  });
});

it('tells when a where came out empty', () => {
  const script = compile('delete from t <trim prefix="where"><if test="id != null">id = #{id}</if></trim>');
  expect([script.render({}).emptyWhere, script.render({ id: 1 }).emptyWhere]).toEqual([true, false]);
});

it('takes a where that was skipped for an empty one, unless another stands in for it', () => {
  const script = compile(
    `delete from t <if test="_parameter != null"><where><if test="id">id = #{id}</if></where></if>`,
  );
  expect([undefined, { id: 1 }].map((parameter) => script.render(parameter).emptyWhere)).toEqual([true, false]);
  const either = compile('delete from t <if test="id"><where>id = #{id}</where></if><if test="!id">where old</if>');
  expect(either.render({}).emptyWhere).toBe(false);
});

it('lists the names that it reads from the parameter', () => {
  const { uses } = compile(`<bind name="p" value="word + '%'"/> #{p} #{_parameter} \${sort} -- #{gone}
    <if test="keeper.town != null and tags.size() > 0">a in (#{ids})</if>
    <foreach collection="rows" item="row">#{row.id} #{grid[0].x}</foreach>`);
  expect(uses.map(({ path, as, place }) => `${path.join('.')} ${as} ${place.line}`)).toEqual([
    ...['word test 1', 'sort text 1', 'keeper.town test 2', 'tags test 2', 'ids list 2', 'rows list 3', 'grid value 3'],
  ]);
});

it('exposes its branches as a tree', () => {
  expect(compile('<if test="a gte 1">x</if>').nodes).toMatchObject([
    { kind: 'if', test: { source: 'test="a gte 1"', term: { kind: 'binary', operator: '>=' }, place: { line: 1 } } },
  ]);
});

describe('variables', () => {
  it('are trusted, have defaults, and may hold placeholders and other references', () => {
    const variables = { tail: 'order by ${sort} limit #{max}', table: '${schema:app}.t' };
    const rendered = render('from ${table} ${tail}', { sort: 'id', max: 5 }, { variables });
    expect(rendered).toEqual(['from app.t order by id limit $1', 5]);
  });

  it('stay as written where nothing answers, or where they name themselves', () => {
    expect(substituteVariables('${a} ${b} ${url:x:y} ${toString}', { a: '[${a}]' })).toBe(
      '[${a}] ${b} x:y ${toString}',
    );
  });

  it('do not stand in for a parameter of the same name as an include property', () => {
    const fragments = { f: '<if test="status != null">${status} = #{status}</if>' };
    const script = compileSql('x <include refid="f"><property name="status" value="t.s"/></include>', { fragments });
    expect(script.render({})).toEqual({ sql: 'x', values: [] });
  });
});

describe('faults', () => {
  it('come together, each with its file, line and fix', () => {
    const script =
      'a\n<iff test="a"/>\n<if tset="a" test="b = 1"/>\n#{a,jdbctype=X}\n<include refid="col"/><include refid="cols"/>';
    const problems = problemsOf(() => compileSql(script, { fragments: { cols: '\n<when test="a"/>' } }));
    expect(problems.map(({ place, fix }) => [place, fix])).toEqual([
      ['script:2', 'Did you mean "if"?'],
      ['script:3', 'Did you mean "test"?'],
      ['script:3', 'To compare, write "==".'],
      ['script:4', 'Did you mean "jdbcType"?'],
      ['script:5', 'Did you mean "cols"?'],
      ['fragments.cols:2', 'Move it, or remove it.'],
    ]);
  });

  it('include an unknown option', () => {
    expect(() => compileSql('a', { variable: {} })).toThrow('Did you mean "variables"?');
  });

  const chain = (length, link) => Object.fromEntries(Array.from({ length }, (_, n) => [`n${n + 1}`, link(`n${n}`)]));

  it('include fragments and variables that multiply', () => {
    const fragments = { n0: 'x', ...chain(40, (id) => `<include refid="${id}"/>`.repeat(2)) };
    const variables = { n0: '', ...chain(40, (id) => `\${${id}}`.repeat(2)) };
    const tooMuch = `more than ${limits.expansion} characters`;
    expect(() => compileSql('<include refid="n40"/>', { fragments })).toThrow(tooMuch);
    expect(() => compileSql('${n40}', { variables })).toThrow(tooMuch);
    expect(() => substituteVariables('${n40}', variables)).toThrow(tooMuch);
  });

  it('include nesting past the limit', () => {
    const tooDeep = `more than ${limits.nesting} deep`;
    const nested = '<where>'.repeat(5000) + '</where>'.repeat(5000);
    expect(() => compile(nested)).toThrow(tooDeep);
    expect(() => compileSql(nested)).toThrow(tooDeep);
    const fragments = chain(5000, (id) => `<include refid="${id}"/>`);
    expect(() => compileSql('<include refid="n5000"/>', { fragments })).toThrow(tooDeep);
  });

  it("keep the message of a getter's error in the cause", () => {
    const parameter = Object.defineProperty({}, 'a', { get: () => JSON.parse('secret') });
    expect(() => render('#{a}', parameter)).toThrow(BindingError);
    expect(() => render('#{a}', parameter)).toThrow(/^(?!.*secret)/);
  });
});

it("reads MySQL's quotes with no database, when the standard ones do not pair up", () => {
  expect(compileSql("a = 'it\\'s' and b = #{b}").render(1)).toEqual({ sql: "a = 'it\\'s' and b = ?", values: [1] });
});
