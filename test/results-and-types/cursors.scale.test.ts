import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { compiledProgram, databases, postgres } from '@rowbound/testing';

function runInSmallHeap(name, ...args) {
  const program = compiledProgram(join(__dirname, 'programs', name));
  return promisify(execFile)(process.execPath, ['--max-old-space-size=100', program, ...args]);
}

describe('on PostgreSQL', () => {
  test('a cursor reads two million rows in a heap of 100 MB', async () => {
    const { stdout } = await runInSmallHeap('long-cursor.ts');
    expect(stdout.trim()).toBe('2000000 rows, 200000000 characters');
  });
});

for (const database of databases.filter((each) => each !== postgres)) {
  describe(`values on ${database.name}`, () => {
    test('a cursor reads two million rows in a heap of 100 MB, with a statement between two reads', async () => {
      const { url } = await database.create('select 1;');
      const { stdout } = await runInSmallHeap('cursor-heap.ts', url);
      expect(stdout.trim()).toBe('2000000 rows, 200000000 characters');
    }, 180_000);
  });
}
