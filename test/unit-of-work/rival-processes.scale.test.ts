import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { compiledProgram, openOn, postgres } from '@rowbound/testing';
import { wallets } from './support/wallet';

describe('rival transactions on PostgreSQL alone', () => {
  test('four processes of 16 workers move money among 10 accounts, and none is lost', async () => {
    const { url, query } = await openOn(postgres, wallets([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]));
    const args = [compiledProgram(join(__dirname, 'programs/transfers.ts')), url, '4'];
    const outputs = await Promise.all([1, 2, 3, 4].map(() => promisify(execFile)(process.execPath, args)));
    const reports = outputs.map(({ stdout }) => JSON.parse(stdout));
    const sum = (numbers) => numbers.reduce((total, each) => total + each);
    const rows = await query('select * from wallet order by id');
    expect(rows.map(({ cents }) => cents)).toEqual(rows.map(({ id }) => sum(reports.map(({ gains }) => gains[id]))));
    expect(sum(rows.map(({ revision }) => revision - 1))).toBe(4 * 16 * 4 * 2);
    expect(sum(reports.map(({ attempts }) => attempts))).toBeGreaterThan(4 * 16 * 4);
  });
});
