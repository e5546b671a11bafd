import { postgres } from '@rowbound/testing';
import { logCommands, mapped, Mapper, SelectOne, Transactional } from 'rowbound';
import ts from 'typescript';
import { Account, make, openBank } from './support/bank';

describe('@Transactional', () => {
  test('works as a standard decorator: on private and static methods, and beside a statement', async () => {
    const source = `
      @Mapper() class Tellers {
        @Transactional() @SelectOne('select 1') above() { return mapped(); }
        @SelectOne('select 2') @Transactional() below() { return mapped(); }
        @Transactional({ retry: 1 }) async #hidden(run) { return run(); }
        @Transactional({ readOnly: true }) static async look(run) { return run(); }
        open(run) { return this.#hidden(run); }
      }
      result.Tellers = Tellers;`;
    const scope = { Mapper, SelectOne, Transactional, mapped, result: {} };
    new Function(...Object.keys(scope), ts.transpile(source, { target: ts.ScriptTarget.ES2022 }))(
      ...Object.values(scope),
    );
    const { Tellers } = scope.result;
    const log = [];
    const commandInterceptors = [logCommands(({ name, attempts }) => log.push([name, attempts]))];
    const { db, column } = await openBank(postgres, { mappers: [Tellers], commandInterceptors });
    const tellers = db.getMapper(Tellers);
    expect([await tellers.above(), await tellers.below()].map(Object.values)).toEqual([[1], [2]]);
    let revision = 0;
    const edit = () => db.currentUnitOfWork().update(make(Account, { id: 1, cents: 0, revision: revision++ }));
    await tellers.open(edit);
    await expect(Tellers.look(edit)).rejects.toThrow('read-only');
    expect(await column('cents')).toEqual([0, 200, 300]);
    expect(log).toEqual([
      ['Tellers.above', 1],
      ['Tellers.below', 1],
      ['Tellers.#hidden', 2],
      ['Tellers.look', 1],
    ]);
  });
});
