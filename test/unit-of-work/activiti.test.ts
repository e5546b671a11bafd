import { join } from 'node:path';
import { corpusFile, describeIf, failureOf, openOn, postgres } from '@rowbound/testing';
import { Column, Entity, Id, OptimisticLockError, Revision } from 'rowbound';
import { make } from './support/bank';

@Entity('ACT_GE_PROPERTY')
class PropertyEntityImpl {
  @Id() name;
  @Column() value;
  @Revision({ name: 'REV_' }) revision;
}

@Entity('ACT_RU_EXECUTION')
class ExecutionEntityImpl {
  @Id() id;
  @Column() name;
  @Column({ references: () => ExecutionEntityImpl }) parentId;
  @Column({ name: 'PROC_INST_ID_', references: () => ExecutionEntityImpl }) processInstanceId;
  @Column() isActive;
  @Revision({ name: 'REV_' }) revision;
}

describeIf(process.env.ROWBOUND_CORPUS)("a flush through Activiti's own statements", () => {
  async function open() {
    const used = [];
    const opened = await openOn(
      postgres,
      corpusFile('activiti/org/activiti/db/create/activiti.postgres.create.engine.sql'),
      {
        configFile: join(process.env.ROWBOUND_CORPUS, 'activiti/org/activiti/db/mapping/mappings.xml'),
        variables: JSON.parse(corpusFile('activiti/vectors.json')).variables,
        databaseId: 'postgres',
        types: { PropertyEntityImpl, ExecutionEntityImpl },
        plugins: [
          { update: (invocation, next) => (used.push(invocation.statement.id.split('.').pop()), next(invocation)) },
        ],
      },
    );
    return { ...opened, used };
  }

  test('inserts, updates and deletes properties, with their revisions', async () => {
    const { db, used } = await open();
    const properties = db.repository(PropertyEntityImpl);
    const [a, b] = await properties.insert(['a', 'b'].map((name) => make(PropertyEntityImpl, { name, value: '1' })));
    await db.unitOfWork(async (work) => {
      (await work.get(PropertyEntityImpl, 'a')).value = '2';
      work.delete(b);
    });
    expect(used).toEqual(['bulkInsertProperty', 'updateProperty', 'deleteProperty']);
    expect(await failureOf(properties.update(a))).toBeInstanceOf(OptimisticLockError);
    expect(await properties.find({ name: ['a', 'b'] })).toEqual([{ name: 'a', value: '2', revision: 2 }]);
  });

  test('orders a tree of executions, whose root is its own process instance', async () => {
    const { db, used, query } = await open();
    const executions = db.repository(ExecutionEntityImpl);
    const tree = [
      ['leaf', 'scope'],
      ['scope', 'root'],
      ['root', null],
    ].map(([id, parentId]) => make(ExecutionEntityImpl, { id, parentId, processInstanceId: 'root', isActive: true }));
    await executions.insert(tree);
    await db.unitOfWork(async (work) => void ((await work.get(ExecutionEntityImpl, 'leaf')).isActive = false));
    expect(await query('select id_, rev_, parent_id_ from act_ru_execution where not is_active_')).toEqual([
      { id_: 'leaf', rev_: 2, parent_id_: 'scope' },
    ]);
    await executions.delete((await executions.find()).toReversed());
    expect(await executions.count()).toBe(0);
    expect(new Set(used)).toEqual(new Set(['bulkInsertExecution', 'updateExecution', 'deleteExecution']));
  });
});
