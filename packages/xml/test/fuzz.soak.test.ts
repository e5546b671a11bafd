import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { mapperXml, problemsOf, writeFile, writeFiles } from '@rowbound/testing';
import { loadStatements } from '../src/load-statements';

const [seed, runs] = [process.env.ROWBOUND_SEED ?? '1', process.env.ROWBOUND_RUNS ?? '1000'];
const many = (count, write) => Array.from({ length: count }, (_, at) => write(at)).join('\n');

test('damaged mapper and configuration files load or are refused, within a heap of 200 MB', async () => {
  const program = join(__dirname, 'programs/load-mutants.ts');
  const args = ['--max-old-space-size=200', '--import', 'tsx', program, writeFiles({})(), seed, runs];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 50_000 + 50 * Number(runs) });
  const { loaded, refused } = JSON.parse(stdout);
  expect(loaded + refused).toBe(Number(runs));
  expect(Math.min(loaded, refused)).toBeGreaterThan(Number(runs) / 50);
}, 3_600_000);

describe('a file of great size', () => {
  test('may join 20,000 result maps one to the next', async () => {
    const map = (at) =>
      `<resultMap id="m${at}" type="map"><association property="next" resultMap="m${(at + 1) % 20_000}"/></resultMap>`;
    const xml = writeFile(mapperXml(`${many(20_000, map)}<select id="first" resultMap="m0">select 1</select>`));
    expect((await loadStatements({ xml })).ids).toEqual(['shop.first']);
  });

  test('is refused where `extends` goes past 200 maps', async () => {
    const chain = (length) =>
      writeFile(
        mapperXml(many(length, (at) => `<resultMap id="m${at}" type="map" extends="${at ? `m${at - 1}` : ''}"/>`)),
      );
    expect((await loadStatements({ xml: chain(200) })).ids).toEqual([]);
    expect(await problemsOf(loadStatements({ xml: chain(201) }))).toMatchObject([
      { cause: 'The result map "shop.m200" extends a chain of over 200 maps.' },
    ]);
  });

  test('gets each of its bad references reported, and the first hundred a suggestion', async () => {
    const pair = (at) =>
      `<resultMap id="map${at}" type="map"/><select id="s${at}" resultMap="mep${at}">select 1</select>`;
    const problems = await problemsOf(loadStatements({ xml: writeFile(mapperXml(many(500, pair))) }));
    expect(problems).toHaveLength(500);
    expect(problems.filter(({ fix }) => fix?.startsWith('Did you mean'))).toHaveLength(100);
  });
});
