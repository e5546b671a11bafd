import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, cpSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { postgresInstallation } from './postgres-installation';

/** PostgreSQL refuses to run as root. */
const NOBODY = 65534;
const IDENTITY = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};

/** A PostgreSQL server on loopback, whose data lives in a temporary folder until `destroy`. */
export class LocalPostgres {
  private server: ChildProcess | undefined;

  private constructor(
    readonly folder: string,
    private readonly bin: string,
    readonly port: number,
    private readonly password: string,
    private readonly settings: Readonly<Record<string, string>>,
  ) {
    process.once('exit', this.abandon);
  }

  /** `settings` are those of postgresql.conf. Unless they say otherwise, nothing is synced to disk. */
  static async start(settings: Readonly<Record<string, string>> = {}, alias?: string): Promise<LocalPostgres> {
    const postgres = await LocalPostgres.create(randomBytes(12).toString('hex'), settings, alias);
    try {
      const passwordFile = join(postgres.folder, 'password');
      writeFileSync(passwordFile, postgres.password);
      const args = ['-D', postgres.data, '-U', 'postgres', '-A', 'password', '--pwfile', passwordFile];
      const options = { ...IDENTITY, cwd: postgres.folder };
      await promisify(execFile)(
        join(postgres.bin, 'initdb'),
        [...args, '-E', 'UTF8', '--locale=C', '--no-sync'],
        options,
      );
      await postgres.resume();
      return postgres;
    } catch (error) {
      await postgres.destroy();
      throw error;
    }
  }

  private static async create(
    password: string,
    settings: Readonly<Record<string, string>>,
    alias?: string,
  ): Promise<LocalPostgres> {
    let home = postgresInstallation(alias);
    const folder = mkdtempSync(join(tmpdir(), 'rowbound-postgres-'));
    if ('uid' in IDENTITY) {
      chownSync(folder, NOBODY, NOBODY);
      if (!isReadableByAll(home))
        cpSync(home, (home = join(folder, 'postgres')), { recursive: true, verbatimSymlinks: true });
    }
    return new LocalPostgres(folder, join(home, 'bin'), await freePort(), password, settings);
  }

  get url(): string {
    return `postgres://postgres:${this.password}@127.0.0.1:${this.port}/postgres`;
  }

  get data(): string {
    return join(this.folder, 'data');
  }

  /** Starts the server, also after `stop`. */
  async resume(): Promise<void> {
    const defaults = { listen_addresses: '127.0.0.1', unix_socket_directories: '', fsync: 'off', lc_messages: 'C' };
    const flags = Object.entries({ ...defaults, ...this.settings }).flatMap(([name, value]) => [
      '-c',
      `${name}=${value}`,
    ]);
    const args = ['-D', this.data, '-p', String(this.port), ...flags];
    const server = spawn(join(this.bin, 'postgres'), args, {
      ...IDENTITY,
      cwd: this.folder,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.server = server;
    await new Promise<void>((resolve, reject) => {
      let log = '';
      const listen = (chunk: Buffer): void => {
        if (!/ready to accept/.test((log += chunk.toString()))) return;
        server.stderr.off('data', listen).resume();
        resolve();
      };
      server.stderr.on('data', listen);
      server.once('error', reject).once('exit', () => reject(new Error(`PostgreSQL did not start:\n${log}`)));
    });
  }

  /** SIGINT shuts down in order; SIGQUIT is a crash. */
  async stop(signal: 'SIGINT' | 'SIGQUIT' = 'SIGINT'): Promise<void> {
    const { server } = this;
    this.server = undefined;
    if (server?.kill(signal)) await once(server, 'exit');
  }

  async destroy(): Promise<void> {
    await this.stop('SIGQUIT');
    process.off('exit', this.abandon);
    this.abandon();
  }

  private readonly abandon = (): void => {
    this.server?.kill('SIGQUIT');
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  };
}

function isReadableByAll(path: string): boolean {
  return (statSync(path).mode & 0o005) === 0o005 && (dirname(path) === path || isReadableByAll(dirname(path)));
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
