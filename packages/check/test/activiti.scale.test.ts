import { basename, join } from 'node:path';
import { corpusFile, describeIf } from '@rowbound/testing';
import { check } from 'rowbound/check';

describeIf(process.env.ROWBOUND_CORPUS)('real applications', () => {
  const inCorpus = (path) => join(process.env.ROWBOUND_CORPUS, path);

  test("Activiti's 322 statements are checked, and its broken SQL is found", async () => {
    const { statements, findings } = await check({
      configFile: inCorpus('activiti/org/activiti/db/mapping/mappings.xml'),
      schema: inCorpus('activiti/org/activiti/db/create'),
      variables: JSON.parse(corpusFile('activiti/vectors.json')).variables,
    });
    const errors = findings.filter(({ severity }) => severity === 'error');
    expect(statements).toBe(322);
    expect(errors.map(({ file, line, rule }) => `${basename(file)}:${line} ${rule}`)).toEqual(
      expect.arrayContaining([
        'Deployment.xml:173 syntax',
        'HistoricDetail.xml:219 syntax',
        'HistoricDetail.xml:222 syntax',
        'Task.xml:878 unknown-table',
        'VariableInstance.xml:117 unfilled-property',
      ]),
    );
    expect(errors.length).toBeLessThan(50);
  }, 300_000);
});
