import { databases, openOn } from '@rowbound/testing';
import { COUNTERS, Counters, interleave, jitter, seeds } from './support/interleavings';

describe.each(databases)('random interleavings in memory on $name', (database) => {
  test.each(seeds())('seed %i: no read is older than a commit that has returned, or uncommitted', async (seed) => {
    const { db } = await openOn(database, COUNTERS, { mappers: [Counters], plugins: [jitter(seed)] });
    // At MySQL's default level, a transaction rightly reads its older snapshot.
    expect(await interleave([db], seed, { isolation: 'read committed' })).toEqual([]);
    expect(db.cacheStats().Counters.hits).toBeGreaterThan(0);
  });
});
