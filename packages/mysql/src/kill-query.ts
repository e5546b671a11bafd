import type { Mysql2Client, Mysql2Connection } from './driver';

/** Stops a connection's statement from a new one, since the pool may have none left. Never rejects. */
export function killQuery(target: Mysql2Connection, { driver }: Mysql2Client, withinMs: number): Promise<void> {
  return new Promise<void>((resolve) => {
    // A ready-made stream serves only one connection.
    if (typeof target.config.stream === 'object') return resolve();
    const killer = new driver.Connection({ config: Object.create(target.config) as object });
    const timer = setTimeout(() => resolve(void killer.stream.destroy()), withinMs).unref();
    killer.on('error', () => resolve());
    killer.on('end', () => clearTimeout(timer));
    killer.query(`kill query ${target.threadId}`, () => resolve());
    killer.end();
  }).catch(() => {});
}
