// Runs PgBouncer in transaction mode on the given port, in front of a PostgreSQL of its own, until it is told to end.
import { execFileSync, spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LocalPostgres } from '@rowbound/check/local-postgres';

async function main(port: string | undefined): Promise<void> {
  const postgres = await LocalPostgres.start();
  const file = join(postgres.folder, 'pgbouncer.ini');
  const settings = [
    '[databases]',
    `postgres = host=127.0.0.1 port=${postgres.port} user=postgres password=${new URL(postgres.url).password}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    'server_round_robin = 1',
  ];
  // Releases from 1.21 can keep prepared statements, and the tests are about poolers that do not.
  const [, minor = 0] = /1\.(\d+)/.exec(execFileSync('pgbouncer', ['--version'], { encoding: 'utf8' })) ?? [];
  if (Number(minor) >= 21) settings.push('max_prepared_statements = 0');
  writeFileSync(file, `${settings.join('\n')}\n`);
  const pooler = spawn('pgbouncer', process.getuid?.() === 0 ? ['--user=nobody', file] : [file], { stdio: 'inherit' });
  pooler.once('exit', () => void postgres.destroy());
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => pooler.kill('SIGKILL'));
}

void main(process.argv[2]);
