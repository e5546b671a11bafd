// Runs a program with DATABASE_URL set: to a PostgreSQL that lives as long as the program, unless it is set already.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { LocalPostgres } from '@rowbound/check/local-postgres';

async function main(args: string[]): Promise<void> {
  const postgres = process.env.DATABASE_URL ? undefined : await LocalPostgres.start();
  const env = { ...process.env, DATABASE_URL: postgres?.url ?? process.env.DATABASE_URL };
  const program = spawn(process.execPath, [require.resolve('tsx/cli'), ...args], { env, stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => program.kill(signal));
  const [code] = (await once(program, 'exit')) as [number | null];
  await postgres?.destroy();
  process.exitCode = code ?? 1;
}

void main(process.argv.slice(2));
