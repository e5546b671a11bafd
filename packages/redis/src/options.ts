import { ConfigurationError, type Problem, type RowboundError } from '@rowbound/core';
import type { Cluster, Redis } from 'ioredis';

/** A URL, or a client of the user's. A cluster's client has all that we use of a single server's. */
export type RedisTarget = string | Redis | Cluster;

/** The options of `redisCacheStore`. Times are in milliseconds. */
export interface RedisCacheOptions {
  /** Processes with the same prefix share one cache. Default `rowbound`. */
  readonly prefix?: string;
  /** How long an entry is kept where its mapper sets no `ttl`. Default one hour. */
  readonly ttl?: number;
  /** A larger result is not kept. Default 1 MiB. */
  readonly maxEntryBytes?: number;
  /** How long Redis has to answer before it counts as down. Default 250. */
  readonly timeout?: number;
  /** How long the others trust a silent process, and so the longest that an outage holds up a commit. Default 1,000. */
  readonly lease?: number;
  /** How long the cache stays off for all after a process has fallen silent. Default 30,000. */
  readonly quarantine?: number;
  /** Hears once of each outage. Default: `process.emitWarning`. */
  readonly onWarning?: (warning: RowboundError) => void;
}

const DEFAULTS: Required<RedisCacheOptions> = {
  prefix: 'rowbound',
  ttl: 3_600_000,
  maxEntryBytes: 2 ** 20,
  timeout: 250,
  lease: 1000,
  quarantine: 30_000,
  onWarning: ({ message }) => process.emitWarning(message, 'RowboundWarning'),
};
const LONGEST_TIMER = 2 ** 31 - 1;

/** Checks the arguments of `redisCacheStore`, and fills in the defaults. */
export function resolveOptions(redis: unknown, options: RedisCacheOptions): Required<RedisCacheOptions> {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const problems = [targetFault(redis), ...given.map(optionFault)].flatMap((fault): Problem[] =>
    fault ? [{ place: 'redisCacheStore', ...fault }] : [],
  );
  if (problems.length > 0) throw new ConfigurationError(problems);
  return { ...DEFAULTS, ...Object.fromEntries(given) };
}

type Fault = Omit<Problem, 'place'> | undefined;

function targetFault(redis: unknown): Fault {
  const isUrl = typeof redis === 'string' && /^rediss?:\/\//.test(redis) && URL.canParse(redis);
  if (isUrl || typeof (redis as Redis | undefined)?.defineCommand === 'function') return undefined;
  const fix = 'Pass a URL such as redis://localhost:6379, or an ioredis client.';
  return { cause: redis ? 'This is neither a Redis URL nor an ioredis client.' : 'There is no Redis URL.', fix };
}

function optionFault([name, value]: [string, unknown]): Fault {
  if (!Object.hasOwn(DEFAULTS, name)) {
    return { cause: `"${name}" is no option.`, fix: `The options are ${Object.keys(DEFAULTS).join(', ')}.` };
  }
  const type = typeof DEFAULTS[name as keyof RedisCacheOptions];
  if (type !== 'number') {
    return typeof value === type && value ? undefined : { cause: `\`${name}\` must be a ${type}, and not empty.` };
  }
  const most = name === 'timeout' || name === 'lease' ? LONGEST_TIMER : Number.MAX_SAFE_INTEGER;
  const fits = Number.isInteger(value) && Number(value) > 0 && Number(value) <= most;
  return fits ? undefined : { cause: `\`${name}\` must be a whole number from 1 to ${most}.` };
}
