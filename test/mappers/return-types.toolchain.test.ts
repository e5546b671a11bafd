import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '@rowbound/testing';
import ts from 'typescript';

const file = join(__dirname, 'programs/return-types.ts');

test.each(['legacy', 'standard'])('under %s decorators, exactly the wrong return types fail to compile', (mode) => {
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  const program = ts.createProgram([file], { ...options, experimentalDecorators: mode === 'legacy' });
  const source = program.getSourceFile(file);
  const lines = readFileSync(file, 'utf8').split('\n');
  const faulty = program
    .getSemanticDiagnostics(source)
    .map(({ start }) => source.getLineAndCharacterOfPosition(start).line);
  expect([...new Set(faulty)].map((line) => lines[line])).toEqual(lines.filter((line) => line.endsWith('// rejected')));
});
