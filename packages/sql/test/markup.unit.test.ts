import { scanSql } from '@rowbound/sql-text';
import { parseXml } from '../src/parse/parse-xml';
import { compile, mysql, place, postgres, problemsOf, render, sqlite } from './support/scripts';

describe("a decorator's text", () => {
  it.each([
    ...['a < b', 'a <b', 'a<b and c>d', 'a <> b', 'a <@ b', 'a && b & c', 'a <set and b > 1', 'a <if and b = 1'],
    ...["'<b>x</b>'", '\'<a href="x">&amp;</a>\'', "'<where>'", "'<!-- x -->'", "'<script>x</script>'", '$$<p>x</p>$$'],
  ])('takes %s as SQL', (text) => expect(render(text)).toEqual([text]));

  it('takes < and & in a test', () => {
    expect(render('<if test="a < 3 && b">x</if>', { a: 1, b: true })).toEqual(['x']);
  });

  it('decodes what was escaped out of habit, outside quotes', () => {
    const text = "<if test='a &lt; 3'>a &lt;= 1 <![CDATA[and b < 2]]><!-- it's --> and c = '&lt;'</if>";
    expect(render(text, { a: 1 })).toEqual(["a <= 1 and b < 2 and c = '&lt;'"]);
  });

  it('decodes everywhere inside the wrapper', () => {
    expect(render("\n<script>a < b and c = '&lt;&#65;'</script> ")).toEqual(["a < b and c = '<A'"]);
  });

  it('sees elements after an apostrophe in a comment or an escaped one', () => {
    expect(render("-- it's\n<where>a</where>")).toEqual(["-- it's WHERE a"]);
    expect(render("'it\\'s' <where>a</where>", {}, { syntax: mysql })).toEqual(["'it\\'s' WHERE a"]);
  });

  it.each([
    ['x\n<iff test="a">b</iff>', 'Did you mean "if"?'],
    ['x\n<wher>b</wher>', 'Did you mean "where"?'],
    ['x\n<if test="a">b', 'Add </if>.'],
    ['x\n<if test=a>b', 'Put each attribute in quotes, and end the tag with ">".'],
    ['<where>\n<if test="a">b</where>', 'Close <if> first.'],
  ])('reports the fault in %j', (text, fix) => {
    expect(problemsOf(() => compile(text))).toMatchObject([{ line: 2, fix }]);
  });
});

describe('an XML document', () => {
  const parse = (text) => {
    const problems = [];
    return { root: parseXml(text, place, (problem) => problems.push(problem)), problems };
  };

  it('has a line on every node', () => {
    const { root } = parse('<?xml version="1.0"?>\r\n<a>\r\n<b\r\n c="1"/>x<!--\r\n-->\r\n<![CDATA[y]]></a>');
    expect([root.line, ...root.children.map(({ line }) => line)]).toEqual([2, 2, 3, 4, 5, 6]);
  });

  it('never expands an entity of its DTD', () => {
    const { root, problems } = parse('<!DOCTYPE a [<!ENTITY x "text">]>\n<a>&x;</a>');
    expect(root).toBeUndefined();
    expect(problems).toMatchObject([{ place: 'hives.xml:2', fix: expect.stringContaining('never expanded') }]);
  });

  it.each([
    ['<a>\n<b>\n</a>', 3, '<b> of line 2 is still open'],
    ['<a>\nx & y\n\n</a>', 2, '"&" starts no entity'],
    ['', 1, 'root element'],
  ])('reports the fault in %j', (text, line, cause) => {
    expect(parse(text).problems).toMatchObject([{ line, cause: expect.stringContaining(cause) }]);
  });
});

describe('the scanner', () => {
  const scan = (sql, syntax) => scanSql(sql, syntax).map(({ kind, text }) => `${kind} ${text}`);

  it("knows PostgreSQL's quotes, comments and marks", () => {
    expect(scan(`a$1 $1 ? 1.5e3 'a''\\' E'\\'' $q$'$$$q$ "a""b" /* /* */ */ --x\n;`, postgres)).toEqual([
      ...['word a$1', 'mark $1', 'symbol ?', 'number 1.5e3', "string 'a''\\'", "string E'\\''", "string $q$'$$$q$"],
      ...['quoted-name "a""b"', 'comment /* /* */ */', 'comment --x', 'symbol ;'],
    ]);
  });

  it("knows MySQL's", () => {
    expect(scan('? "a\\"" `b` --1 /* /* */ /*!x #y', mysql)).toEqual([
      ...['mark ?', 'string "a\\""', 'quoted-name `b`', 'symbol -', 'symbol -', 'number 1', 'comment /* /* */'],
      ...['symbol /', 'symbol *', 'symbol !', 'word x', 'comment #y'],
    ]);
  });

  it("knows SQLite's, and runs an unclosed quote to the end", () => {
    expect(scan("[a;b] 'c;", sqlite)).toEqual(['quoted-name [a;b]', "string 'c;"]);
  });
});
