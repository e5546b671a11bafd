import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { RowboundError } from '@rowbound/core';
import { type Argument, Connection, isRefusal } from './connection';
import type { Moment } from './entry-format';
import type { RedisCacheOptions, RedisTarget } from './options';
import type { ScriptName } from './scripts';

/** Redis gives nulls where it has lost the state. */
export type MomentReply = [epoch: string | null, clock: string | null];

const RENEWALS_PER_LEASE = 4;
/** Covers the rounding of both clocks. */
const MARGIN_MS = 5;

/**
 * This process's part in the cache. It holds a lease in Redis, and no process gets a hit while any lease has run out.
 * After a failure, every renewal also outdates all entries, until one is answered. So once the lease that stood at the
 * failure has ended, the others have either heard of the failure or stopped reading.
 */
export class Membership {
  /** The store's clock, as last seen. */
  moment: Moment | undefined;
  private readonly id = randomUUID();
  private readonly connection: Connection;
  private readonly keys: readonly string[];
  private timer: NodeJS.Timeout | undefined;
  private renewing: Promise<void> | undefined;
  private others: string[] | undefined;
  private failures = 0;
  private reportedFailures = 0;
  /** What to add to this process's time for the server's. It errs towards an earlier time, and so a shorter lease. */
  private skew = 0;
  /** The latest end, in this process's time, of any lease that Redis may have granted. */
  private leaseEnd = 0;
  /** Redis has just answered, and the renewal that brings this process back in step is on its way. */
  private isReturning = false;
  private closed = false;

  constructor(
    redis: RedisTarget,
    private readonly options: Required<RedisCacheOptions>,
  ) {
    this.keys = [this.key('state'), this.key('leases')];
    this.connection = new Connection(redis, options.timeout, {
      ready: () => void this.renew(),
      dropped: (cause) => this.fail(cause),
    });
  }

  private get isInStep(): boolean {
    return this.others !== undefined && this.failures === this.reportedFailures;
  }

  /** The braces keep all keys in one hash slot. */
  key(name: string): string {
    return `{${this.options.prefix}}:${name}`;
  }

  async join(): Promise<void> {
    await this.connection.settled();
    await this.renew();
  }

  /** Undefined while Redis is down. A refusal, as from a server that is full, leaves the process in step. */
  async ask<T>(script: ScriptName, keys: readonly string[], args: readonly Argument[]): Promise<T | undefined> {
    // If each write in that time were one more failure, a busy process would never be in step again.
    if (!this.isInStep && !(this.isReturning && script === 'invalidate')) return undefined;
    try {
      return await this.connection.run<T>(script, [...this.keys, ...keys], args);
    } catch (error) {
      return void (isRefusal(error) || this.fail(error));
    }
  }

  /** For a write that Redis has not heard of. Resolves when no process can read what it outdates. */
  async makeUpForMiss(): Promise<void> {
    this.fail(new Error('An invalidation was refused'));
    const end = this.leaseEnd + MARGIN_MS;
    while (performance.now() < end) await sleep(end - performance.now());
  }

  see([epoch, clock]: MomentReply): void {
    this.moment = epoch === null ? undefined : { epoch, clock: Number(clock) };
  }

  /** With a failure still to report, the lease is left to run out, which outdates all entries. */
  async leave(): Promise<void> {
    this.closed = true;
    await this.renewing;
    if (!this.isInStep) await this.renew();
    clearTimeout(this.timer);
    await this.ask('leave', [], [this.id]);
    this.connection.close();
  }

  private renew(): Promise<void> {
    clearTimeout(this.timer);
    return (this.renewing ??= this.sendRenewal()
      .catch((error: unknown) => this.fail(error))
      .finally(() => {
        this.renewing = undefined;
        if (!this.closed) this.timer = setTimeout(() => this.renew(), this.options.lease / RENEWALS_PER_LEASE).unref();
      }));
  }

  private async sendRenewal(): Promise<void> {
    const { connection, keys, options } = this;
    // An unanswered renewal may yet arrive, and commits wait for its end. So none is sent until Redis answers again.
    if (!this.isInStep) this.skew = (await connection.run<number>('time', keys, [])) - performance.now();
    const { failures, leaseEnd, others } = this;
    this.leaseEnd = performance.now() + options.lease;
    const flags = [failures !== this.reportedFailures, others === undefined].map(Number);
    const args = [this.id, Math.floor(this.leaseEnd + this.skew), ...flags, options.quarantine, ...(others ?? [])];
    this.isReturning = true;
    try {
      const [moment, time, members] = await connection.run<[MomentReply, number, string[]]>('renew', keys, args);
      this.see(moment);
      this.skew = time - performance.now();
      this.others = members.filter((id) => id !== this.id);
      this.reportedFailures = failures;
    } catch (error) {
      if (isRefusal(error)) this.leaseEnd = leaseEnd;
      throw error;
    } finally {
      this.isReturning = false;
    }
  }

  private fail(cause: unknown): void {
    if (this.failures++ !== this.reportedFailures || this.closed) return;
    // The error itself is left out, since ioredis attaches the command with its rows or password.
    const { message, code } = cause as NodeJS.ErrnoException;
    const warning = `Redis is not usable (${message || code}). Reads go to the database until it is.`;
    try {
      this.options.onWarning(new RowboundError('WARNING', warning));
    } catch {
      // A failing listener must not end the renewals, or cut a commit's wait short.
    }
  }
}
