import { ConnectionError, type Dialect, misuse, type RawConnection, TimeoutError } from '@rowbound/dialect';
import type { Knex } from 'knex';
import type { Interrupt } from '../interrupt';
import { clientOf, destroyKnex, KnexChannel, type KnexClient, type PoolShortcuts, poolShortcuts } from './knex-client';
import type { DatabaseInfo, KnexSource } from './knex-source';
import { Lease, type LeaseSource } from './lease';
import { WaitingLine } from './waiting-line';

/** One server's pool of connections. */
export class DataSource implements LeaseSource {
  readonly knex: Knex;
  /** Final once `open` has resolved. */
  dialect: Dialect;
  readonly client: KnexClient;
  readonly channel: KnexChannel;
  private readonly shortcuts: PoolShortcuts | undefined;
  private readonly line = new WaitingLine();
  /** The connections that we hold or have asked the pool for. */
  private claims = 0;

  constructor(
    private readonly source: KnexSource,
    /** Errors may hold bound values and rows' data. */
    readonly showValues: boolean,
  ) {
    this.knex = source.knex;
    this.dialect = source.dialect;
    this.client = clientOf(source.knex);
    this.channel = new KnexChannel(source.knex);
    this.shortcuts = poolShortcuts(this.client);
  }

  /** Tells this source's rows from every other's. It may hold a password: only its hash is for storing. */
  get identity(): string {
    return this.source.identity;
  }

  get database(): DatabaseInfo {
    return { ...this.source.database, product: this.dialect.productName };
  }

  /** Checks that the server answers, and learns which one it is. */
  async open(): Promise<void> {
    const lease = await this.acquire(undefined);
    try {
      const refine = async (): Promise<Dialect | undefined> =>
        this.dialect.forServer?.(this.dialect.connection(lease.raw, this.client));
      this.dialect = (await lease.guard('', [], undefined, refine)) ?? this.dialect;
    } finally {
      lease.release();
    }
  }

  /** Refuses a transaction that could only wait for the one around it, which holds a connection. */
  requireRoom(bothWrite: boolean): void {
    const isLocked = this.dialect.hasOneWriter && bothWrite;
    if (!isLocked && this.client.pool?.max !== 1) return;
    const held = isLocked ? `${this.dialect.productName}'s one write lock` : "the pool's only connection";
    throw misuse(
      `'requiresNew' would wait for the transaction around it, which holds ${held}. ` +
        "Use propagation: 'nested', or run this after that transaction.",
    );
  }

  /** A connection, if one is free right now. */
  take(): Lease | undefined {
    const raw = this.line.isEmpty ? this.shortcuts?.takeIdle() : undefined;
    if (!raw) return undefined;
    this.claims++;
    const lease = this.lease(raw);
    if (lease.state === 'idle') return lease;
    this.toPool(raw);
    return undefined;
  }

  async acquire(interrupt: Interrupt | undefined): Promise<Lease> {
    interrupt?.check();
    const { pool } = this.client;
    // A knex that is closed forgets a pool that it was lent.
    const giveBack = (raw: RawConnection | undefined): unknown =>
      raw && (this.client.pool ? this.release(raw) : pool?.release(raw));
    const within = <T extends RawConnection | undefined>(wait: Promise<T>): Promise<T> =>
      interrupt ? interrupt.race(wait, giveBack) : wait;
    const waits = this.line.isEmpty ? this.fillsPool() : this.shortcuts?.isFull();
    const passed = waits ? await within(this.line.join()) : undefined;
    const lease = this.lease(passed ?? (await within(this.fromPool())));
    if (lease.state === 'idle') return lease;
    // Knex left a transaction open, as each query does with autocommit off. A write that joined it would be lost.
    await lease.control('rollback', interrupt).catch((error: unknown) => {
      lease.release();
      throw error;
    });
    return lease;
  }

  release(raw: RawConnection): void {
    if (!this.line.isEmpty && this.shortcuts?.mayPass(raw)) this.line.serve(raw);
    else this.toPool(raw);
  }

  /** The connection of a knex transaction that the caller manages. */
  async borrow(transaction: Knex.Transaction): Promise<Lease> {
    return new Lease(this, await clientOf(transaction).acquireConnection(), true);
  }

  async close(): Promise<void> {
    if (this.source.owned) await destroyKnex(this.knex);
  }

  /** Only then is the line sure to see the next connection that becomes free: knex's own users release past it. */
  private fillsPool(): boolean {
    return this.shortcuts !== undefined && this.shortcuts.isFull() && this.shortcuts.claims() <= this.claims;
  }

  private fromPool(): Promise<RawConnection> {
    this.claims++;
    return this.client.acquireConnection().catch((error: unknown) => {
      this.claims--;
      throw this.unavailable(error);
    });
  }

  private toPool(raw: RawConnection): void {
    this.claims--;
    void this.client.releaseConnection(raw);
    if (!this.line.isEmpty && !this.fillsPool()) this.line.dismiss();
  }

  /** A connection that the dialect refuses must go back, or the pool could never close. */
  private lease(raw: RawConnection): Lease {
    try {
      return new Lease(this, raw);
    } catch (error) {
      this.toPool(raw);
      throw error;
    }
  }

  private unavailable(thrown: unknown): Error {
    const cause = thrown as Error & { readonly errors?: Error[]; readonly code?: string };
    const { used, max } = this.client.pool ?? {};
    // With room in the pool, it is the server that has not answered.
    if (cause.name === 'KnexTimeoutError' && used?.length === max) {
      const fix =
        max === 1
          ? 'It has only one. Look for a transaction that awaits db.detached() or db.knex, or a session that is still open.'
          : "Raise the pool's `max`, or look for a session or cursor that is never closed.";
      return new TimeoutError(`No connection of the pool became free in time. ${fix}`, { cause });
    }
    const reason = cause.name === 'KnexTimeoutError' ? 'no answer' : cause.message || cause.errors?.[0]?.message;
    const fix = 'Check that the server is running, and that `connection` is right.';
    return new ConnectionError(`Cannot connect to ${this.source.address}: ${reason ?? cause.code}. ${fix}`, { cause });
  }
}
