import { databases, openOn, postgres, sqlite } from '@rowbound/testing';
import { Column, Entity, Id } from 'rowbound';

@Entity('reading')
class Reading {
  @Id() id;
  @Column() price;
  @Column() taken;
  @Column() ratio;
  @Column() code;
}

const EXACT = { price: '1.50', taken: new Date('2024-03-01T10:00:00Z'), ratio: 0.5, code: 'abcd' };
const ROUNDED = { price: '1.005', taken: new Date('2024-03-01T10:00:00.250Z'), ratio: 1 / 3, code: 'ab ' };

describe.each(databases.filter((each) => each !== sqlite))(
  'values that a column rounds or pads on $name',
  (database) => {
    const [time, float] = database === postgres ? ['timestamp(0)', 'real'] : ['datetime', 'float'];
    const schema = `create table reading (id integer primary key, price decimal(6, 2), taken ${time}, ratio ${float}, code char(4));`;

    test('are on the object as they are stored, after an insert and after an update', async () => {
      const { db } = await openOn(database, schema, { entities: [Reading] });
      for (const [id, [property, value]] of Object.entries(ROUNDED).entries()) {
        const inserted = Object.assign(new Reading(), EXACT, { id, [property]: value });
        await db.unitOfWork((work) => work.insert(inserted));
        expect(inserted[property]).not.toEqual(value);
        expect(inserted).toEqual(await db.repository(Reading).get(id));
        const updated = await db.unitOfWork(async (work) => Object.assign(await work.get(Reading, id), ROUNDED));
        expect(updated).toEqual(await db.repository(Reading).get(id));
      }
    });

    test('cost no statement where none is rounded', async () => {
      const { db, sent } = await openOn(database, schema, { entities: [Reading] });
      await db.unitOfWork((work) => work.insert(Object.assign(new Reading(), EXACT, { id: 1 })));
      expect(sent.filter((sql) => sql.startsWith('select'))).toEqual([]);
    });
  },
);
