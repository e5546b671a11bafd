import { databases } from '@rowbound/testing';
import { columnsOn, roundTripsIn } from './support/sample';

describe.each(databases)('values on $name', (database) => {
  test.each([
    ['Asia/Kathmandu', -345],
    ['Asia/Tokyo', -540],
    ['America/Los_Angeles', 480],
  ])(
    'of every type come back as they were written, by a mapper or a flush, in %s',
    async (TZ, offset) => {
      expect(await roundTripsIn(database, TZ)).toEqual({ offset, passed: Object.keys(columnsOn(database)) });
    },
    600_000,
  );
});
