import {
  afterTest,
  describeIf,
  hasGalera,
  startAddress,
  startGalera,
  startPostgresPair,
  until,
} from '@rowbound/testing';
import { openBank, schemaOf } from '../guarantees/support/bank';
import { startTransfers } from './support/load';

jest.setTimeout(120_000);

async function transfersOn(...urls) {
  const transfers = startTransfers(...(await Promise.all(urls.map((url) => openBank(url)))));
  afterTest(transfers.stop);
  await transfers.storeMore(30);
  return transfers;
}

describe('a PostgreSQL standby is promoted under load', () => {
  async function setUp() {
    const { primary, standby } = await startPostgresPair();
    afterTest(() => Promise.all([primary.destroy(), standby.destroy()]));
    await primary.query(schemaOf(primary.identity));
    const url = primary.url.replace(`:${primary.port}/`, `:${primary.port},127.0.0.1:${standby.port}/`);
    return { primary, standby, transfers: await transfersOn(`${url}?target_session_attrs=read-write`) };
  }

  test('after the primary crashes, no transfer is lost or doubled', async () => {
    const { primary, standby, transfers } = await setUp();
    await primary.stop(true);
    await standby.query('select pg_promote()');
    await transfers.storeMore(30);
    const calls = await transfers.stop();
    await transfers.book.audit(standby);
    expect(calls.map(({ error }) => error?.code)).toContain('CONNECTION');
  });

  test('after the primary turns read-only and keeps its connections, every outcome is known', async () => {
    const { primary, standby, transfers } = await setUp();
    await primary.setReadOnly(true);
    const [{ now }] = await primary.query('select now()::text');
    const older = `select from pg_stat_activity where backend_type = 'client backend' and xact_start < '${now}'`;
    await until(async () => (await primary.query(older)).length === 0);
    await standby.query('select pg_promote()');
    await transfers.storeMore(30);
    const calls = await transfers.stop();
    await transfers.book.audit(standby);
    expect(calls.filter(({ told }) => told === 'unknown')).toEqual([]);
  });
});

describeIf(hasGalera())('Galera with two primaries', () => {
  test('no transfer is lost or doubled while both take writes, or when one is cut off from the other', async () => {
    const [first, second] = await startGalera();
    await first.query(schemaOf(first.identity));
    const inStep = (node) => ({
      ...node,
      query: async (sql) => (await node.query(`set wsrep_sync_wait = 1; ${sql}`))[1],
    });
    await inStep(second).query('select * from wallet');

    const onBoth = await transfersOn(first.url, second.url);
    await onBoth.storeMore(100);
    await onBoth.stop();
    for (const node of [first, second]) await onBoth.book.audit(inStep(node));
    const conflicts = "show status where variable_name in ('wsrep_local_cert_failures', 'wsrep_local_bf_aborts')";
    const counts = [...(await first.query(conflicts)), ...(await second.query(conflicts))];
    expect(counts.some(({ Value }) => Value > 0)).toBe(true);

    await first.query(schemaOf(first.identity));
    await inStep(second).query('select * from wallet');
    const address = await startAddress(second);
    const moving = await transfersOn(first.url, address.url);
    await second.query("set global wsrep_provider_options = 'gmcast.isolate=1'");
    address.pointAt(first);
    await moving.storeMore(30);
    await moving.stop();
    await moving.book.audit(first);
  });
});
