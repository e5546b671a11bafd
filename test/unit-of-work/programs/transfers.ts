import { Rowbound } from 'rowbound';
import { Wallet } from '../support/wallet';

/** One of several processes: 16 workers move money, and it prints what each account gained by committed transfers. */
async function main([connection, transfers]) {
  const db = await Rowbound.open({ connection });
  const gains = Array(10).fill(0);
  const pick = (below) => Math.floor(Math.random() * below);
  let attempts = 0;
  const worker = async () => {
    for (let done = 0; done < Number(transfers); done++) {
      const from = pick(10);
      const to = (from + 1 + pick(9)) % 10;
      const cents = 1 + pick(100);
      const transfer = async (work) => {
        attempts++;
        (await work.get(Wallet, from)).cents -= cents;
        (await work.get(Wallet, to)).cents += cents;
      };
      await db.unitOfWork(transfer, { retry: 1000 });
      gains[from] -= cents;
      gains[to] += cents;
    }
  };
  await Promise.all(Array.from({ length: 16 }, worker));
  await db.close();
  process.stdout.write(JSON.stringify({ gains, attempts }));
}

void main(process.argv.slice(2));
