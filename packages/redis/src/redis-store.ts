import type { CacheKey, CacheStore, ResultSet } from '@rowbound/core';
import type { Cluster, Redis } from 'ioredis';
import { decodeEntry, encodeEntry, type Moment } from './entry-format';
import { Membership, type MomentReply } from './membership';
import { type RedisCacheOptions, type RedisTarget, resolveOptions } from './options';

const DEFAULT_SIZE = 1024;

/**
 * A shared cache that all processes see, for the option `cacheStore`. `redis` is a URL, or an ioredis client, which is
 * then never closed. Every process that writes needs this store, even one that caches nothing.
 */
export function redisCacheStore(
  redis: string | Redis | Cluster | undefined,
  options: RedisCacheOptions = {},
): CacheStore {
  return new RedisStore(redis as RedisTarget, resolveOptions(redis, options));
}

/** The shared cache in Redis. Several databases of one process may use the same store. */
export class RedisStore implements CacheStore<Moment | undefined> {
  private member: Membership | undefined;
  private users = 0;

  constructor(
    private readonly redis: RedisTarget,
    private readonly options: Required<RedisCacheOptions>,
  ) {}

  async open(): Promise<void> {
    this.member ??= new Membership(this.redis, this.options);
    this.users++;
    await this.member.join();
  }

  now(): Moment | undefined {
    return this.member?.moment;
  }

  async get(key: CacheKey): Promise<ResultSet | undefined> {
    const { member } = this;
    if (!member) return undefined;
    const args = [Number(key.region.eviction !== 'fifo'), ...key.tables];
    const reply = await member.ask<[MomentReply, number?, string?]>('get', keysOf(member, key), args);
    if (!reply) return undefined;
    const [moment, invalidated, text] = reply;
    member.see(moment);
    const entry = text ? decodeEntry(text) : undefined;
    return entry?.since.epoch === moment[0] && entry.since.clock >= Number(invalidated) ? entry.result : undefined;
  }

  async set(key: CacheKey, result: ResultSet, since: Moment | undefined): Promise<void> {
    const { member, options } = this;
    if (!member || !since) return;
    const entry = encodeEntry({ since, result });
    if (Buffer.byteLength(entry) > options.maxEntryBytes) return;
    const { ttl = options.ttl, size = DEFAULT_SIZE } = key.region;
    await member.ask('set', keysOf(member, key), [entry, since.epoch, since.clock, ttl, size, ...key.tables]);
  }

  async invalidate(tables: readonly string[] | undefined): Promise<void> {
    const { member } = this;
    if (!member || tables?.length === 0) return;
    const reply = await member.ask<[MomentReply]>('invalidate', [], tables ?? []);
    if (reply) member.see(reply[0]);
    else await member.makeUpForMiss();
  }

  async close(): Promise<void> {
    const { member } = this;
    if (!member || --this.users > 0) return;
    this.member = undefined;
    await member.leave();
  }
}

function keysOf(member: Membership, { region, hash }: CacheKey): string[] {
  return [member.key(`region:${region.name}`), member.key(`entry:${hash}`)];
}
