import { Cook, databases, failureOf, Jar, Jars, openOn, PANTRY, writer } from '@rowbound/testing';
import pino from 'pino';
import { statementLog } from 'rowbound/plugins';

test.each([
  [undefined, '`logger` must be an object with the methods'],
  [{ logger: console, slow: 1 }, '"slow" is no option'],
  [{ logger: console, slowMs: '1' }, '`slowMs` must be a number'],
])('the options %# are refused', (options, message) => {
  expect(() => statementLog(options)).toThrow(message);
});

describe.each(databases)('the statement log on $name', (database) => {
  async function open(options, mappers = []) {
    const lines = [];
    const formatters = { level: (level) => ({ level }) };
    const settings = { level: 'debug', base: null, timestamp: false, formatters };
    const logger = pino(settings, { write: (line) => lines.push(JSON.parse(line)) });
    const plugins = [statementLog({ logger, slowMs: Infinity, ...options })];
    const { db } = await openOn(database, PANTRY, { mappers: [Jars, Cook, ...mappers], entities: [Jar], plugins });
    return { db, lines, cook: db.getMapper(Cook) };
  }

  test('has each statement with its rows and time, and no value or cache hit', async () => {
    const { db, lines, cook } = await open();
    await db.transaction(() => cook.write('private'));
    await db.getMapper(Jars).note();
    await db.getMapper(Jars).note();
    const common = { level: 'debug', durationMs: expect.any(Number) };
    expect(lines).toEqual([
      { ...common, msg: 'statement', statementId: 'Cook.write', sql: expect.stringMatching(/^update note/), rows: 1 },
      { ...common, msg: 'commit' },
      { ...common, msg: 'statement', statementId: 'Jars.note', sql: 'select words from note where id = 1', rows: 1 },
    ]);
  });

  test('has the values when asked, at the level asked for', async () => {
    const { lines, cook } = await open({ showValues: true, level: 'info' });
    await cook.write('private');
    expect(lines).toMatchObject([{ level: 'info', values: ['private'] }]);
  });

  test('warns of a slow statement', async () => {
    const { lines, cook } = await open({ slowMs: 0 });
    await cook.write('a');
    expect(lines).toMatchObject([{ level: 'warn', msg: 'slow statement', statementId: 'Cook.write' }]);
  });

  test('has a failure without its values, and passes the error on', async () => {
    const { db, lines } = await open({}, [writer('insert into note values (1, #{words})')]);
    const error = await failureOf(db.transaction(() => db.insert('Writer.write', 'private')));
    expect(error.name).toBe('UniqueViolationError');
    expect(lines).toMatchObject([
      { level: 'error', msg: 'statement failed', err: { code: error.code } },
      { msg: 'rollback' },
    ]);
    expect(JSON.stringify(lines)).not.toContain('private');
  });

  test('sums up a flush', async () => {
    const { db, lines } = await open();
    await db.unitOfWork(async (work) => {
      (await work.get(Jar, 1)).grams = 5;
      work.delete(await work.get(Jar, 2));
    });
    const counts = { inserted: 0, updated: 1, deleted: 1 };
    expect(lines.filter(({ msg }) => msg === 'flush')).toMatchObject([{ ...counts, entities: { Jar: counts } }]);
  });

  test('a logger that throws fails no statement', async () => {
    const warning = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const fail = () => JSON.parse('{');
    const { cook } = await open({ logger: { debug: fail, info: fail, warn: fail, error: fail } });
    expect(await cook.write('a')).toBe(1);
    expect(warning).toHaveBeenCalledTimes(1);
    warning.mockRestore();
  });
});
