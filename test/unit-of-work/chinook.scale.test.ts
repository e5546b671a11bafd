import { databases, describeIf, failureOf, openOn, postgres } from '@rowbound/testing';
import { Column, Entity, Id, mapped, Mapper, Revision, Select } from 'rowbound';

describeIf(process.env.ROWBOUND_CORPUS)('Chinook', () => {
  @Entity('track')
  class Track {
    @Id() trackId;
    @Column() name;
    @Column({ type: 'decimal' }) unitPrice;
    @Revision() revision;
  }

  describe.each(databases)('on $name', (database) => {
    const table = database === postgres ? 'track' : 'Track';

    @Mapper()
    class Tracks {
      @Select(`select * from ${table}`, { type: Track })
      all() {
        return mapped();
      }
    }

    test('all 3,503 prices change in a few statements, and one stale row stops them all', async () => {
      const schema = `${database.chinook()}\nalter table ${table} add revision integer not null default 1`;
      const { db, sent, query } = await openOn(database, schema, { mappers: [Tracks] });
      const reprice = (price, meanwhile) =>
        db.unitOfWork(async (work) => {
          for (const track of await db.getMapper(Tracks).all()) track.unitPrice = price;
          await meanwhile(work);
          sent.length = 0;
        });
      await reprice('2.49', () => undefined);
      // MySQL takes 1,000 rows at a time, and locks them with a select.
      expect(sent.length).toBeLessThanOrEqual(database.name === 'MySQL' ? 16 : 8);
      const stale = `update ${table} set revision = 3 where ${database === postgres ? 'track_id' : 'TrackId'} = 1234`;
      const error = await failureOf(
        reprice('9.99', (work) => (database.name === 'SQLite' ? work.session.knex.raw(stale) : query(stale))),
      );
      expect(error).toMatchObject({ code: 'OPTIMISTIC_LOCK', entity: 'Track', id: 1234, expectedRevision: 2 });
      expect(await db.repository(Track).count({ unitPrice: '2.49' })).toBe(3503);
    });
  });
});
