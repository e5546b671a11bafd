import { compile, mysql, postgres, render } from './support/scripts';

const loop = (attributes, body = '#{id}') => `<foreach collection="ids" item="id" ${attributes}>${body}</foreach>`;
const LOOP = loop('open="(" separator="," close=")"');
const FORMS = [
  'a in (#{ids}) and b = #{b}',
  'a IN(\n#{ids}\n) and b = #{b}',
  `a in ${LOOP} and b = #{b}`,
  `a in (${loop('separator=","')}) and b = #{b}`,
  `${loop('open="a in (" separator=", " close=") and"')} b = #{b}`,
  `a in <if test="true">${LOOP}</if> and b = #{b}`,
  `<trim prefix="a in (" suffix=")">${loop('separator=","')}</trim> and b = #{b}`,
  'a <choose><when test="true">in</when></choose> (#{ids}) and b = #{b}',
];

describe.each(FORMS)('%s', (text) => {
  const squeeze = ([sql, ...values]) => [sql.replaceAll(' ', '').toLowerCase(), ...values];

  it('binds one array where the syntax can', () => {
    expect(render(text, { ids: [1, 2], b: 3 })).toEqual(['a = any($1) and b = $2', [1, 2], 3]);
    const script = compile(text);
    const { placeholders } = script.render({ ids: new Set([1]) });
    expect(placeholders.map(({ list }) => list)).toEqual([true, undefined]);
    expect(script.placeholders).toContain(placeholders[0]);
  });

  it('gives each item a mark elsewhere', () => {
    expect(squeeze(render(text, { ids: [1, 2], b: 3 }, { syntax: mysql }))).toEqual(['ain(?,?)andb=?', 1, 2, 3]);
  });

  it('matches nothing with an empty list', () => {
    expect(render(text, { ids: [], b: 3 })).toEqual(['a = any($1) and b = $2', [], 3]);
    expect(render(text, { ids: [], b: 3 }, { syntax: mysql })).toEqual(['a in (null) is true and b = ?', 3]);
  });
});

describe('a list after in', () => {
  it('is negated by a not from any element', () => {
    const text = 'a <if test="out">not</if> in (#{ids})';
    expect(render(text, { out: true, ids: [1] })).toEqual(['a <> all($1)', [1]]);
    expect(render(text, { out: true, ids: [] }, { syntax: mysql })).toEqual(['a not in (null) is not false']);
    expect(render('knot in (#{ids})', [1])).toEqual(['knot = any($1)', [1]]);
  });

  it('binds nothing when the syntax answers with no mark', () => {
    const syntax = { ...postgres, listTest: () => 'in ()' };
    expect(render('a in (#{ids}) or #{b}', { ids: [], b: 1 }, { syntax })).toEqual(['a in () or $1', 1]);
  });

  it('takes a scalar as a list of one, and null as a list that no row passes', () => {
    expect(render('a in (#{ids})', { ids: 7 })).toEqual(['a in ($1)', 7]);
    expect(render('a not in (#{ids})', {})).toEqual(['a not in ($1)', null]);
    expect(render(`a not in ${loop('nullable="true" open="(" close=")"')}`, {})).toEqual(['a not in ( null )']);
  });

  it('writes arrays as tuples, and an empty list as wide as the left side', () => {
    expect(render('(a, b) in (#{ids})', [[1, 2], [3]])).toEqual(['(a, b) in (($1, $2), ($3))', 1, 2, 3]);
    expect(render('where (a, f(b, c)) in (#{ids})', [])).toEqual(['where (a, f(b, c)) in ((null, null)) is true']);
    expect(render('where coalesce(a, b) in (#{ids})', [])).toEqual(['where coalesce(a, b) = any($1)', []]);
  });

  it('reads a property of each item', () => {
    const text = `a in (${loop('separator=","', '#{id.key}')})`;
    expect(render(text, [{ key: 1 }, {}])).toEqual(['a = any($1)', [1, null]]);
  });

  it('keeps its marks when the body is more than a placeholder', () => {
    const text = `a in ${loop('open="(" separator="," close=")"', '#{id}::uuid')}`;
    expect(render(text, ['x', 'y'])).toEqual(['a in ( $1::uuid , $2::uuid )', 'x', 'y']);
  });

  it('is not dropped by a bare test when it is empty', () => {
    expect(render('1 <if test="ids">and a in (#{ids})</if>', { ids: [] })).toEqual(['1 and a = any($1)', []]);
    expect(render('1 <if test="ids">and a = #{ids[0]}</if>', { ids: [] })).toEqual(['1']);
  });

  it('may hold 100,000 items', () => {
    const ids = Array.from({ length: 100_000 }, (_, index) => index);
    expect(compile(`a in ${LOOP}`).render(ids).values).toEqual([ids]);
    expect(compile(`values ${loop('separator=","', '(#{id})')}`).render(ids).values).toEqual(ids);
  });
});

it('binds an array as one value anywhere else', () => {
  expect(render('values (#{ids}), min(#{ids})', { ids: [1] })).toEqual(['values ($1), min($2)', [1], [1]]);
  expect(render('login <if test="true">(#{ids})</if>', { ids: [1] })).toEqual(['login ($1)', [1]]);
});
