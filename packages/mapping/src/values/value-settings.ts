import type { TimeZone } from './time-zone';

/** What a 64-bit integer arrives as where no `type` says. */
export type Int8Setting = 'number' | 'bigint' | 'string';

/** The options of `open` that decide how values are read and written. */
export interface ValueSettings {
  readonly int8: Int8Setting;
  /** What a `tinyint(1)` arrives as where no `type` says. Default `boolean`. */
  readonly tinyInt1?: 'boolean' | 'number' | undefined;
  /** That of timestamps with no zone. Default UTC. */
  readonly timeZone?: TimeZone | undefined;
}
