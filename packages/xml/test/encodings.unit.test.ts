import { truncateSync } from 'node:fs';
import { mapperXml, problemsOf, squeeze, writeFile } from '@rowbound/testing';
import iconv from 'iconv-lite';
import { loadStatements } from '../src/load-statements';

const declaration = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>`;
const text = (word, encoding = 'UTF-8') =>
  `${declaration(encoding)}\n${mapperXml(`\n<select id="a">select '${word}'</select>\n`)}\n`;
const sqlOf = async (content) => squeeze((await loadStatements({ xml: writeFile(content) })).render('a').sql);
const refusalOf = (content) => problemsOf(loadStatements({ xml: writeFile(content) }));

describe('a file reads the same', () => {
  it.each([
    ['UTF-8', true, 'UTF-8'],
    ['UTF-8', true, 'GBK'],
    ['UTF-16LE', true, 'UTF-16'],
    ['UTF-16BE', true, 'UTF-16'],
    ['UTF-16LE', false, 'UTF-16'],
    ['UTF-16BE', false, 'UTF-16BE'],
    ['UTF-16LE', true, 'UTF-8'],
    ['UTF-32LE', true, 'UTF-32'],
    ['UTF-32BE', false, 'UTF-32'],
    ['GBK', false, 'GBK'],
    ['GB18030', false, 'gb18030'],
    ['Shift_JIS', false, 'Shift_JIS'],
    ['Big5', false, 'Big5'],
  ])('in %s, with a byte-order mark: %s, declared as %s', async (encoding, addBOM, declared) => {
    expect(await sqlOf(iconv.encode(text('中文', declared), encoding, { addBOM }))).toBe("select '中文'");
  });

  it('in the ISO-8859-1 that Windows writes', async () => {
    expect(await sqlOf(iconv.encode(text('Café €', 'ISO-8859-1'), 'windows-1252'))).toBe("select 'Café €'");
  });

  it('in GBK whose bytes happen to be valid UTF-8', async () => {
    expect(await sqlOf(iconv.encode(text('女', 'GBK'), 'GBK'))).toBe("select '女'");
  });

  it('with the replacement character as its own text', async () => {
    expect(await sqlOf(text('\uFFFD'))).toBe("select '\uFFFD'");
  });

  it('with a wrong declaration that touches only a comment', async () => {
    expect(await sqlOf(`${text('a', 'ISO-8859-1')}<!-- 中文 -->`)).toBe("select 'a'");
  });

  it.each(['\r\n', '\r'])('with the line ending %j, also inside a literal', async (ending) => {
    const statements = await loadStatements({ xml: writeFile(text('a\nb').replaceAll('\n', ending)) });
    expect(statements.render('a').sql).toBe("select 'a\nb'");
  });

  it.each([
    '<!DOCTYPE mapper PUBLIC "-//mybatis.org//DTD Mapper 3.0//EN" "https://mybatis.org/dtd/mybatis-3-mapper.dtd"><mapper',
    '<!DOCTYPE mapper PUBLIC "-//ibatis.apache.org//DTD Mapper 3.0//EN" "ibatis-3-mapper.dtd"><mapper',
    '<mapper xmlns="http://mybatis.org/schema/mybatis-mapper" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="a b"',
  ])('when it starts with %s', async (start) => {
    expect(await sqlOf(text('a').replace('<mapper', start))).toBe("select 'a'");
  });
});

describe('bytes that contradict the encoding are refused with their line', () => {
  it.each([
    ['GBK as UTF-8', iconv.encode(text('中文'), 'GBK'), 3, /not valid in the file's encoding, UTF-8/],
    ['Latin-1 as UTF-8', iconv.encode(text('Café'), 'latin1'), 3, /not valid in the file's encoding, UTF-8/],
    ['Latin-1 as ASCII', iconv.encode(text('Café', 'US-ASCII'), 'latin1'), 3, /encoding, US-ASCII/],
    ['Latin-1 as GBK', iconv.encode(text('Café', 'GBK'), 'latin1'), 3, /encoding, GBK/],
    ['UTF-8 as Latin-1', text('Café', 'ISO-8859-1'), 3, /ISO-8859-1, but its bytes are UTF-8/],
    ['UTF-8 as GBK', text('中文', 'GBK'), 3, /GBK, but its bytes are UTF-8/],
    ['UTF-8 as UTF-16', text('a', 'UTF-16'), 1, /its bytes are not UTF-16/],
    ['half a surrogate pair', Buffer.from(text('\uD83D'), 'utf16le'), 3, /encoding, UTF-16LE/],
    ['an unknown encoding', text('a', 'Klingon'), 1, /"Klingon" is unknown/],
  ])('%s', async (_, content, line, cause) => {
    expect(await refusalOf(content)).toMatchObject([
      { line, cause: expect.stringMatching(cause), fix: expect.any(String) },
    ]);
  });
});

it('refuses a file past the size limit', async () => {
  const xml = writeFile(text('a'));
  truncateSync(xml, 17 * 1024 * 1024);
  expect(await problemsOf(loadStatements({ xml }))).toMatchObject([
    { file: xml, cause: expect.stringContaining('16 MB') },
  ]);
});

it('does not expand an entity, nor read the file that one names', async () => {
  const other = writeFile('private words');
  for (const entity of ['"private words"', `SYSTEM "file://${other}"`]) {
    const problems = await refusalOf(
      `<!DOCTYPE mapper [<!ENTITY e ${entity}>]>${mapperXml('<select id="a">&e;</select>')}`,
    );
    expect(JSON.stringify(problems)).toMatch(/entit/i);
    expect(JSON.stringify(problems)).not.toContain('private words');
  }
});
