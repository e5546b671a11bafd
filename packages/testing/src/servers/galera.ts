import { freePort } from '@rowbound/check/local-postgres';
import { afterTest } from '../clean-up';
import { GALERA } from '../optional-suites';
import { until } from '../promises';
import { startMariaDb } from './own-servers';

const statusOf = async (node, name) => (await node.query(`show status like '${name}'`))[0].Value;

async function startNode({ port, joins = '', weight }, flags = [], files = {}) {
  const provider = [
    `gmcast.listen_addr=tcp://127.0.0.1:${port}`,
    `ist.recv_addr=127.0.0.1:${await freePort()}`,
    `pc.weight=${weight}`,
    'gcache.size=8M',
  ];
  const common = [
    '--wsrep-on',
    `--wsrep-provider=${GALERA}`,
    `--wsrep-provider-options=${provider.join(';')}`,
    `--wsrep-cluster-address=gcomm://${joins}`,
    `--wsrep-node-address=127.0.0.1:${port}`,
    '--wsrep-sst-method=skip',
    '--binlog-format=row',
    '--innodb-autoinc-lock-mode=2',
  ];
  const node = await startMariaDb([...common, ...flags], files);
  afterTest(node.destroy);
  await until(async () => (await statusOf(node, 'wsrep_ready')) === 'ON');
  return node;
}

/** Two MariaDB servers that both take writes, until the test ends. The first has the quorum by itself. */
export async function startGalera() {
  const port = await freePort();
  const first = await startNode({ port, weight: 2 });
  // Both start empty, so the second is told that it has the first one's state, and nothing is copied.
  const [uuid, seqno] = [
    await statusOf(first, 'wsrep_local_state_uuid'),
    await statusOf(first, 'wsrep_last_committed'),
  ];
  const second = await startNode(
    { port: await freePort(), joins: `127.0.0.1:${port}`, weight: 1 },
    [`--wsrep-start-position=${uuid}:${seqno}`],
    { 'grastate.dat': `version: 2.1\nuuid: ${uuid}\nseqno: ${seqno}\nsafe_to_bootstrap: 0\n` },
  );
  return [first, second];
}
