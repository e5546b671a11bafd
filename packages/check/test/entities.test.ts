import { databases, SHOP } from '@rowbound/testing';
import { Column, Entity, Id, Revision } from 'rowbound';
import { check } from 'rowbound/check';

describe.each(databases)('entities on $name', (database) => {
  const findingsOf = async (...entities) => {
    const { findings } = await check({ connection: (await database.create(SHOP)).url, entities, sources: [] });
    return findings.map(({ rule, cause, suggestion }) => `${rule}: ${cause} ${suggestion}`);
  };

  @Entity('customer')
  class Customer {
    @Id() id;
    @Column() name;
    @Column({ unique: true }) email;
  }

  test('agree with their tables', async () => {
    @Entity('purchase')
    class Purchase {
      @Id() id;
      @Column({ references: () => Customer }) customerId;
    }
    expect(await findingsOf(Purchase)).toEqual([]);
  });

  test('need not declare the keys that the catalog knows', async () => {
    @Entity('customer')
    class Person {
      @Id() id;
      @Column() name;
      @Column() email;
    }
    @Entity('purchase')
    class Purchase {
      @Id() id;
      @Column() customerId;
    }
    expect(await findingsOf(Person, Purchase)).toEqual([]);
  });

  test('are told of wrong tables, columns, types, ids and references', async () => {
    @Entity('custmer')
    class Lost {
      @Id() id;
    }
    @Entity('purchase')
    class Purchase {
      @Id() placed;
      @Column({ references: () => Purchase, nullable: true }) customerId;
      @Column() totl;
      @Revision() note;
      @Column() id;
    }
    @Entity('customer')
    class Nameless {
      @Id() id;
    }
    expect(await findingsOf(Lost, Purchase, Nameless)).toEqual([
      expect.stringMatching(/^unknown-table: .*Did you mean "customer"/),
      expect.stringMatching(/^entity: .*nullable.*NOT NULL/),
      expect.stringMatching(/^unknown-column: .*Did you mean "total"/),
      expect.stringMatching(/^type: .*"note"/),
      expect.stringMatching(/^entity: .*primary key is \(id\)/),
      expect.stringMatching(/^entity: .*points at "customer"/),
      expect.stringMatching(/^entity: .*does not map "name"/),
    ]);
  });
});
