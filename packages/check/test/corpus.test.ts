import { join } from 'node:path';
import { describeIf } from '@rowbound/testing';
import { check } from 'rowbound/check';

describeIf(process.env.ROWBOUND_CORPUS)('real applications', () => {
  const inCorpus = (path) => join(process.env.ROWBOUND_CORPUS, path);

  test('JPetStore is clean', async () => {
    const report = await check({ xml: inCorpus('jpetstore/mapper'), schema: inCorpus('jpetstore/schema.sql') });
    expect(report).toMatchObject({ ok: true, findings: [], unchecked: [], statements: 25 });
  });
});
