import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { compiledProgram, mysql } from '@rowbound/testing';

export const columnsOn = (database) => ({
  whole: 'integer',
  big: 'bigint',
  wide: 'double precision',
  narrow: database === mysql ? 'float' : 'real',
  money: 'decimal(15, 4)',
  flag: 'boolean',
  words: 'text',
  day: 'date',
  moment: database.types.timestamp,
  zoned: database === mysql ? 'timestamp(3) null' : 'timestamp with time zone',
  micros: database.types.timestamp,
  document: database.types.json,
  bytes: database.types.bytes,
});

/** A table with a column of each type. */
export const sampleOn = (database) =>
  `create table sample (id integer primary key, ${Object.entries(columnsOn(database)).map((each) => each.join(' '))});`;

/** Writes and reads arbitrary values in a process of the time zone `TZ`. Gives its offset and the columns that passed. */
export async function roundTripsIn(database, TZ) {
  const { url } = await database.create(sampleOn(database));
  const program = compiledProgram(join(__dirname, '../programs/round-trips.ts'));
  const { stdout } = await promisify(execFile)(process.execPath, [program, url], { env: { ...process.env, TZ } });
  return JSON.parse(stdout);
}
