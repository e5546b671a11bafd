import { eventually } from '@rowbound/testing';
import { RowboundError } from 'rowbound';
import { WALLETS } from './bank';

/** Far past every timeout in these tests. A stall lasts until the call ends, so one that ignores it never would. */
const HUNG_MS = 15_000;

export function unlessHung(call, what) {
  let timer;
  const hung = new Promise((_, reject) => (timer = setTimeout(() => reject(new Error(`It hung: ${what}`)), HUNG_MS)));
  return Promise.race([call, hung]).finally(() => clearTimeout(timer));
}

/** What each caller was told, to hold against what the database has. */
export class Book {
  private readonly calls = new Map();

  /** Gives the record of the call, whose `told` is `stored`, `absent` or `unknown`. */
  async transfer([payer, payee], what, run) {
    const ticket = `t${this.calls.size}`;
    const call = { what, told: 'unknown', error: undefined };
    this.calls.set(ticket, call);
    const ended = run({ ticket, payer, payee, cents: 1 + (this.calls.size % 97) }).then(
      () => ({ told: 'stored' }),
      (error) => ({ told: error.outcomeUnknown ? 'unknown' : 'absent', error }),
    );
    return Object.assign(call, await unlessHung(ended, what));
  }

  /** Once every client has gone, so that no late COMMIT is still on its way. */
  async audit(server) {
    await eventually(async () => (await server.sessions()) === 0);
    const ledger = await server.query('select * from ledger');
    const times = new Map();
    const balances = Array(WALLETS).fill(0);
    for (const { ticket, payer, payee, cents } of ledger) {
      times.set(ticket, (times.get(ticket) ?? 0) + 1);
      balances[payer] -= cents;
      balances[payee] += cents;
    }
    const allowed = { stored: [1], absent: [0], unknown: [0, 1] };
    const calls = [...this.calls].map(([ticket, call]) => ({ ...call, times: times.get(ticket) ?? 0 }));
    expect(calls.filter(({ told, truth, times }) => !allowed[truth ?? told].includes(times))).toEqual([]);
    expect((await server.query('select cents from wallet order by id')).map(({ cents }) => cents)).toEqual(balances);
    expect(await server.query('select * from hold')).toEqual([]);
    const isForeign = ({ what, error }) => error && !(error instanceof RowboundError) && !what.startsWith('knex');
    expect(calls.filter(isForeign)).toEqual([]);
  }
}

/** No connection is out of the pool, and each open socket is one of the pool's. */
export async function expectNoLeak(proxy, ...dbs) {
  const pools = dbs.map((db) => db.knex.client.pool);
  await eventually(() => pools.every((pool) => pool.numUsed() + pool.numPendingAcquires() === 0));
  await eventually(() => proxy.lines.size === idleConnections(...dbs));
}

/** How many connections are in the pools, and not known to be dead. */
export function idleConnections(...dbs) {
  return dbs.flatMap((db) => db.knex.client.pool.free).filter(({ resource }) => !resource.__knex__disposed).length;
}
