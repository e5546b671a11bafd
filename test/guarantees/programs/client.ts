import { openBank, workloads } from '../support/bank';

/** A client to kill: it makes each transfer that it is sent, and answers once that has resolved. */
async function main() {
  // What is known of the tables never ages, so each transfer takes the same round trips, however slow the machine.
  const now = Date.now();
  Date.now = () => now;
  const db = await openBank(process.argv[2]);
  process.on('message', (transfer) => void workloads['unit of work'](db, transfer).then(() => process.send('done')));
  process.on('disconnect', () => process.exit());
  process.send('ready');
}

void main();
