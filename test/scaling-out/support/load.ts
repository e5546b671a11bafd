import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '@rowbound/testing';
import { workloads } from '../../guarantees/support/bank';
import { Book } from '../../guarantees/support/book';

/** Few wallets, so that transfers contend for them. */
const BUSY_WALLETS = 8;
const WORKERS_EACH = 3;
const KINDS = ['unit of work', 'transaction', 'savepoints', 'batch', 'autocommit'];

/** Moves money through each of these databases, in several ways at once, until `stop`. */
export function startTransfers(...dbs) {
  const book = new Book();
  const calls = dbs.map(() => []);
  let isRunning = true;

  async function work(index, worker) {
    for (let turn = worker; isRunning; turn++) {
      const payer = (turn * 3 + index) % BUSY_WALLETS;
      const payee = (payer + 1 + worker) % BUSY_WALLETS;
      const kind = KINDS[turn % KINDS.length];
      const run = (transfer) => workloads[kind](dbs[index], transfer, { timeout: 10_000 });
      const call = await book.transfer([payer, payee], kind, run);
      calls[index].push(call);
      if (call.error) await sleep(20);
    }
  }

  const workers = dbs.flatMap((_, index) => Array.from({ length: WORKERS_EACH }, (_, worker) => work(index, worker)));
  const stored = (index) => calls[index].filter(({ told }) => told === 'stored').length;
  return {
    book,
    /** Resolves once each database has stored this many more transfers. */
    async storeMore(count) {
      const goals = dbs.map((_, index) => stored(index) + count);
      await until(() => goals.every((goal, index) => stored(index) >= goal));
    },
    /** Closes the databases, and gives the record of each call. */
    async stop() {
      isRunning = false;
      await Promise.all(workers);
      await Promise.all(dbs.map((db) => db.close()));
      return calls.flat();
    },
  };
}
