import { timestampText } from '@rowbound/dialect';
import type { TimeZone } from '@rowbound/mapping';
import type { SqliteDatabase } from './driver';

/** The part of a timestamp's text that each of SQLite's clock keywords gives. */
const KEYWORDS = { current_timestamp: [0, 19], current_date: [0, 10], current_time: [11, 19] };

/** SQLite's clock is always in UTC. Its keywords are functions, so they can be replaced, in column defaults too. */
export function setClockZone(database: SqliteDatabase, zone: TimeZone): void {
  for (const [name, [start, end]] of Object.entries(KEYWORDS)) {
    database.function(name, () => timestampText(zone.toWallTime(new Date()), 0).slice(start, end));
  }
}
