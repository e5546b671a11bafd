import { connect, type Socket } from 'node:net';
import type { Mysql2Client, Mysql2Connection } from './driver';
import { query } from './exchange';
import { SERVER_RUN } from './session-settings';

/** A load balancer may send a new connection to any of its servers. */
const MOST_ATTEMPTS = 8;

/** The connection whose statement is to stop. */
export interface KillTarget {
  readonly raw: Mysql2Connection;
  /** Its value of `SERVER_RUN`. */
  readonly serverRun: string;
}

/**
 * Stops a connection's statement from a new one, since the pool may have none left. On another server the same id is a
 * stranger's, so the new connection first asks where it is. Never rejects.
 */
export async function killQuery(target: KillTarget, { driver }: Mysql2Client, withinMs: number): Promise<void> {
  // A ready-made stream serves only one connection.
  if (typeof target.raw.config.stream === 'object') return;
  const config = killerConfig(target.raw);
  const deadline = performance.now() + withinMs;
  for (let attempt = 0; attempt < MOST_ATTEMPTS && performance.now() < deadline; attempt++) {
    try {
      if (await killIfThere(target, new driver.Connection({ config }), deadline)) return;
    } catch {
      // The next connection may reach a server that is up.
    }
  }
}

async function killIfThere(target: KillTarget, killer: Mysql2Connection, deadline: number): Promise<boolean> {
  const timer = setTimeout(() => killer.stream.destroy(), deadline - performance.now()).unref();
  killer.on('error', () => {}).on('end', () => clearTimeout(timer));
  try {
    const { rows } = await query(killer, `select cast(${SERVER_RUN} as binary) limit 1`);
    if (String(rows[0]?.[0]) !== target.serverRun) return false;
    // It fails where the connection has gone, and then there is nothing left to stop.
    await query(killer, `kill query ${target.raw.threadId}`).catch(() => {});
    return true;
  } finally {
    killer.end();
  }
}

/** The target's own settings, with its TLS. Its host's name may stand for several addresses, so we take the one it reached. */
function killerConfig({ config, stream }: Mysql2Connection): object {
  const { remoteAddress: host, remotePort: port } = stream as Socket;
  if (config.stream || !host || !port) return Object.create(config) as object;
  const toSameAddress = (): Socket => connect({ host, port, localAddress: config.localAddress, noDelay: true });
  return Object.create(config, { stream: { value: toSameAddress } }) as object;
}
