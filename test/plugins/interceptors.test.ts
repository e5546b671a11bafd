import { Cook, databases, failureOf, Jar, Jars, openOn, PANTRY, postgres } from '@rowbound/testing';
import { ConfigurationError, Reflector } from 'rowbound';

const HOOKS = ['query', 'update', 'parameters', 'prepare', 'execute', 'results', 'commit', 'rollback', 'flush'];

/** A plugin that notes its way into and out of these hooks. */
function recorder(events, mark = '', hooks = HOOKS) {
  const hookOf = (name) => async (invocation, next) => {
    events.push(`${mark}${name}(`);
    return next(invocation).finally(() => events.push(')'));
  };
  return Object.fromEntries(hooks.map((name) => [name, hookOf(name)]));
}

test.each([
  [{ querry: () => {} }, 'query'],
  [{ query: 'yes' }, 'must be a function'],
  [() => ({}), 'must be called'],
])('the plugin %# is refused when opening', async (plugin, message) => {
  const error = await failureOf(openOn(postgres, '', { plugins: [plugin] }));
  expect(error).toBeInstanceOf(ConfigurationError);
  expect(error.message).toContain(message);
});

describe.each(databases)('hooks on $name', (database) => {
  async function open(...plugins) {
    const warnings = [];
    const onWarning = (warning) => warnings.push(warning.cause);
    const place = await openOn(database, PANTRY, { mappers: [Jars, Cook], entities: [Jar], plugins, onWarning });
    const stored = async () => (await place.query('select grams from jar where id = 1'))[0].grams;
    return { ...place, warnings, stored, jars: place.db.getMapper(Jars), cook: place.db.getMapper(Cook) };
  }

  test('a call meets them in order, and a cache hit skips only `execute`', async () => {
    const events = [];
    const { db, jars, cook } = await open(recorder(events));
    const seen = (call) => call.then(() => events.splice(0).join(''));
    expect(await seen(jars.grams(1))).toBe('query(parameters()prepare()execute()results())');
    expect(await seen(jars.grams(1))).toBe('query(parameters()prepare()results())');
    expect(await seen(db.transaction(() => cook.fill(1, 5)))).toBe('update(parameters()prepare()execute())commit()');
  });

  test('the first plugin is outermost', async () => {
    const events = [];
    const { jars } = await open(recorder(events, 'a:', ['query']), recorder(events, 'b:', ['query']));
    await jars.grams(1);
    expect(events.join('')).toBe('a:query(b:query())');
  });

  test('a hook is called on its plugin, and sees the statement and the session', async () => {
    class Watcher {
      seen = [];
      update(invocation, next) {
        const { statement, parameter, session } = invocation;
        this.seen.push([statement.id, statement.kind, statement.binds, parameter, session.inTransaction]);
        return next(invocation);
      }
    }
    const watcher = new Watcher();
    const { db, cook } = await open(watcher);
    await cook.write('a');
    await db.transaction(() => cook.clear(9));
    expect(watcher.seen).toEqual([
      ['Cook.write', 'update', ['words'], 'a', false],
      ['Cook.clear', 'delete', ['id'], 9, true],
    ]);
  });

  test.each([
    ['query', 'its parameter', (invocation, next) => next({ ...invocation, parameter: 2 }), 200],
    ['query', 'its results', async (invocation, next) => (await next(invocation)).map((grams) => -grams), -100],
    ['parameters', 'its values', (invocation, next) => next({ ...invocation, values: [3] }), 300],
    [
      'prepare',
      'its SQL',
      (invocation, next) => next({ ...invocation, sql: invocation.sql.replace('grams', 'grams + 1') }),
      101,
    ],
    ['execute', 'what is sent', (invocation, next) => next({ ...invocation, values: [2] }), 200],
    ['results', 'its rows', (invocation, next) => next({ ...invocation, rows: [[7]] }), 7],
  ])('`%s` changes %s', async (name, _, hook, expected) => {
    const { jars } = await open({ [name]: hook });
    expect([await jars.grams(1), await jars.grams(1)]).toEqual([expected, expected]);
  });

  test('the caches see the SQL that `prepare` gives', async () => {
    const redirect = (invocation, next) =>
      next({ ...invocation, sql: invocation.sql.replace('words from note', 'label from shelf') });
    const { jars, cook } = await open({ prepare: redirect });
    expect(await jars.note()).toBe('top');
    await cook.relabel('low');
    expect(await jars.note()).toBe('low');
  });

  test('`update` changes the parameter through a Reflector', async () => {
    const update = (invocation, next) => (new Reflector().set(invocation.parameter, 'words', 'set'), next(invocation));
    const { jars, cook } = await open({ update });
    await cook.write({});
    expect(await jars.note()).toBe('set');
  });

  test('a hook that answers by itself keeps the call from the database and from later plugins', async () => {
    const events = [];
    const { db, jars, cook, sent } = await open({ query: () => [7], update: () => ({ count: 3 }) }, recorder(events));
    const streamed = [];
    for await (const grams of db.selectCursor('Jars.grams', 1)) streamed.push(grams);
    expect([await jars.grams(1), await cook.fill(1, 5), streamed, sent]).toEqual([7, 3, [7], []]);
    expect(events.filter((event) => /query|update|execute/.test(event))).toEqual([]);
  });

  test('a hook may call `next` again, and run statements in the session', async () => {
    const update = async (invocation, next) => {
      const first = await next(invocation).catch(() => undefined);
      return first ?? next({ ...invocation, parameter: `${await invocation.session.selectOne('Jars.grams', 1)} g` });
    };
    const { jars, cook } = await open({ update });
    await cook.write(Symbol('unbindable'));
    expect(await jars.note()).toBe('100 g');
  });

  test.each(['query', 'update', 'parameters', 'prepare', 'execute', 'results', 'flush', 'commit'])(
    'an error in `%s` reaches the caller as it is, and rolls back',
    async (name) => {
      const [thrown, heard] = [new Error('refused'), []];
      const refuse = () => {
        throw thrown;
      };
      const { db, stored } = await open({
        [name]: refuse,
        rollback: (invocation, next) => (heard.push(invocation.error), next(invocation)),
      });
      const error = await failureOf(db.unitOfWork(async (work) => void ((await work.get(Jar, 1)).grams = 5)));
      expect([error === thrown, heard, await stored()]).toEqual([true, [thrown], 100]);
    },
  );

  test('a commit hook may write before the commit, and its failure after it is a warning', async () => {
    const late = new Error('late');
    async function commit(invocation, next) {
      await invocation.session.getMapper(Cook).fill(1, 6);
      await next(invocation);
      throw late;
    }
    const { db, cook, stored, warnings } = await open({ commit });
    await db.transaction(() => cook.fill(1, 5));
    expect([await stored(), warnings]).toEqual([6, [late]]);
  });

  test('a commit hook cannot pass off a transaction as committed', async () => {
    const { db, cook, stored } = await open({ commit: () => {} });
    expect((await failureOf(db.transaction(() => cook.fill(1, 5)))).message).toContain('without calling next');
    expect(await stored()).toBe(100);
  });

  test("a rollback hook can neither prevent the rollback nor replace the caller's error", async () => {
    const { db, cook, stored, warnings } = await open({ rollback: () => Promise.reject('hook') });
    const error = await failureOf(db.transaction(() => cook.fill(1, 5).then(() => Promise.reject('body'))));
    expect([error, warnings, await stored()]).toEqual(['body', ['hook'], 100]);
  });

  test('savepoints and joined transactions meet neither `commit` nor `rollback`', async () => {
    const events = [];
    const { db, cook } = await open(recorder(events, '', ['commit', 'rollback']));
    await db.transaction(async () => {
      await db.transaction(() => cook.fill(1, 5));
      await db.transaction(() => cook.fill(1, 6), { propagation: 'nested' });
      await failureOf(db.transaction(() => Promise.reject('undo'), { propagation: 'nested' }));
    });
    expect(events.join('')).toBe('commit()');
  });

  test("a unit of work's statements pass through them, inside `flush`", async () => {
    const events = [];
    const { db } = await open(recorder(events));
    await db.unitOfWork(async (work) => {
      (await work.get(Jar, 1)).grams = 5;
      expect(events.splice(0).join('')).toContain('query(parameters()prepare()execute()results())');
    });
    expect(events.join('')).toMatch(/^flush\(.*update\(parameters\(\)prepare\(\)execute\(\).*\)commit\(\)$/);
  });
});
