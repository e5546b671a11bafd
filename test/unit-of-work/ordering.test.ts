import { databases, failureOf, openOn, postgres } from '@rowbound/testing';
import { Column, Entity, ForeignKeyViolationError, Id, Revision } from 'rowbound';
import { Account, Branch, make, openBank, writesIn } from './support/bank';

@Entity('node')
class Node {
  @Id({ generate: 'identity' }) id;
  @Column() name;
  @Column({ references: () => Node, via: 'parent' }) parentId;
  @Revision() revision;
  parent;
}

@Entity('team')
class Team {
  @Id({ generate: 'identity' }) id;
  @Column({ references: () => Player, via: 'captain' }) captainId;
  @Revision() revision;
  captain;
}

@Entity('player')
class Player {
  @Id({ generate: 'identity' }) id;
  @Column({ references: () => Team, via: 'team' }) teamId;
  team;
}

@Entity('seat')
class Seat {
  @Id() id;
  @Column({ unique: 'place' }) hall;
  @Column({ unique: 'place' }) number;
  @Revision() revision;
}

describe.each(databases)('flush order on $name', (database) => {
  const { identity } = database.types;
  const tree = `create table node (id ${identity} primary key, name varchar(20), parent_id integer, revision integer,
    foreign key (parent_id) references node (id))`;
  const teams = (captain) => `
    create table team (id ${identity} primary key, revision integer, captain_id integer ${captain}
      ${database.name === 'SQLite' ? 'references player (id)' : ''});
    create table player (id ${identity} primary key, team_id integer not null, foreign key (team_id) references team (id));
    ${database.name === 'SQLite' ? '' : 'alter table team add foreign key (captain_id) references player (id)'}`;
  const seats = (number) => `
    create table seat (id integer primary key, hall integer not null, number integer ${number}, revision integer, unique (hall, number));
    insert into seat values (1, 1, 1, 1), (2, 1, 2, 1), (3, 1, 3, 1)`;
  const pair = () => {
    const team = new Team();
    team.captain = make(Player, { team });
    return [team, team.captain];
  };

  test.each(['given', 'generated'])(
    'leaf, parent and root with %s ids are inserted, and later deleted',
    async (ids) => {
      const { db, query } = await openOn(database, tree);
      const [root, parent, leaf] = ['root', 'parent', 'leaf'].map((name) => make(Node, { name }));
      if (ids === 'given')
        [root, parent, leaf].forEach((node, at) => Object.assign(node, { id: 9 - at, parentId: at ? 10 - at : null }));
      else [parent.parent, leaf.parent] = [root, parent];
      await db.unitOfWork((work) => [leaf, parent, root].forEach((node) => work.insert(node)));
      expect(
        await query('select c.name, p.name as above from node c join node p on p.id = c.parent_id order by 1'),
      ).toEqual([
        { name: 'leaf', above: 'parent' },
        { name: 'parent', above: 'root' },
      ]);
      await db.unitOfWork((work) => [root, parent, leaf].forEach((node) => work.delete(node)));
      expect(await query('select * from node')).toEqual([]);
    },
  );

  test('a row may be its own parent', async () => {
    const { db, query } = await openOn(database, tree);
    const node = new Node();
    node.parent = node;
    await db.repository(Node).insert(node);
    expect(await query('select id, parent_id, revision from node')).toEqual([
      { id: node.id, parent_id: node.id, revision: 1 },
    ]);
    expect(node.parentId).toBe(node.id);
    await db.repository(Node).delete(node);
    expect(await query('select id from node')).toEqual([]);
  });

  test('teams and captains that point at each other are stored linked, and deleted, in a few statements', async () => {
    const { db, query, sent } = await openOn(database, teams(''));
    const all = Array.from({ length: 50 }, pair).flat();
    await db.unitOfWork((work) => all.forEach((each) => work.insert(each)));
    expect(writesIn(sent)).toEqual(['insert team', 'insert player', 'update team']);
    const linked =
      'select t.id from team t join player p on p.id = t.captain_id and p.team_id = t.id and t.revision = 1';
    expect(await query(linked)).toHaveLength(50);
    expect(all[0].captainId).toBe(all[1].id);
    await db.unitOfWork((work) => all.forEach((each) => work.delete(each)));
    expect(await query('select * from team')).toEqual([]);
  });

  test('a cycle with no nullable column is an error that gives its path', async () => {
    const { db, sent } = await openOn(database, teams('not null'));
    const { message } = await failureOf(db.unitOfWork((work) => pair().forEach((each) => work.insert(each))));
    expect(message).toContain('insert a new Team waits for insert a new Player (Team.captainId)');
    expect(message).toContain('insert a new Player waits for insert a new Team (Player.teamId)');
    expect(writesIn(sent)).toEqual([]);
  });

  test('a key is freed before it is taken, by a delete or an update', async () => {
    const { db, query } = await openOn(database, seats('not null'));
    await db.unitOfWork(async (work) => {
      work.insert(make(Seat, { id: 4, hall: 1, number: 1 }));
      (await work.get(Seat, 1)).number = 2;
      work.update(make(Seat, { id: 2, number: 3, revision: 1 }));
      work.delete(make(Seat, { id: 3, revision: 1 }));
      work.insert(make(Seat, { id: 3, hall: 2, number: 1 }));
    });
    const rows = await query('select * from seat order by id');
    expect(rows.map(Object.values)).toEqual([
      [1, 1, 2, 2],
      [2, 1, 3, 2],
      [3, 2, 1, 1],
      [4, 1, 1, 1],
    ]);
  });

  test('two rows swap a nullable unique key, and each revision rises once', async () => {
    const { db, query } = await openOn(database, seats(''));
    await db.unitOfWork(async (work) => {
      const [a, b] = [await work.get(Seat, 1), await work.get(Seat, 2)];
      [a.number, b.number] = [b.number, a.number];
    });
    expect((await query('select number, revision from seat order by id')).map(Object.values)).toEqual([
      [2, 2],
      [1, 2],
      [3, 1],
    ]);
  });

  test('a parent is replaced by one with its name, and its children move over', async () => {
    const { db, column } = await openBank(database);
    await db.unitOfWork(async (work) => {
      work.delete(await work.get(Branch, 2));
      (await work.get(Account, 3)).branch = work.insert(make(Branch, { name: 'south' }));
    });
    const [north, south] = await column('id', 'branch');
    expect(await column('branch_id')).toEqual([north, north, south]);
  });

  test('a parent is replaced by one with its id, and a child that is moved over stays', async () => {
    const { db, column } = await openBank(database);
    await db.unitOfWork(async (work) => {
      work.delete(await work.get(Branch, 2));
      (await work.get(Account, 3)).branch = work.insert(make(Branch, { id: 2, name: 'east' }));
    });
    expect([await column('branch_id'), await column('name', 'branch')]).toEqual([
      [1, 1, 2],
      ['north', 'east'],
    ]);
  });

  test("deleteBy runs before its parent table's deletes, and is counted", async () => {
    const { db, column } = await openBank(database);
    const summary = await db.unitOfWork(async (work) => {
      work.delete(await work.get(Branch, 1));
      work.deleteBy(Account, 'deleteInBranch', 1);
      return work.flush();
    });
    expect(summary).toMatchObject({ deleted: 3, entities: { Account: { deleted: 2 }, Branch: { deleted: 1 } } });
    expect(await column('owner_name')).toEqual(['c']);
  });

  test('deleteBy takes the rows inserted before it, and spares those inserted after', async () => {
    const { db, column } = await openBank(database);
    await db.unitOfWork((work) => {
      work.insert(make(Account, { ownerName: 'before', branchId: 1 }));
      work.deleteBy(Account, 'deleteInBranch', 1);
      work.insert(make(Account, { ownerName: 'after', branchId: 1 }));
    });
    expect(await column('owner_name')).toEqual(['c', 'after']);
  });

  test('a parent that still has children is not deleted', async () => {
    const { db } = await openBank(database);
    const run = db.unitOfWork(async (work) => work.delete(await work.get(Branch, 1)));
    expect(await failureOf(run)).toBeInstanceOf(ForeignKeyViolationError);
  });

  test('a composite key is filled through via, found by get, and named when stale', async () => {
    @Entity('line')
    class Line {
      @Id({ references: () => Node, via: 'node' }) nodeId;
      @Id() position;
      @Revision() revision;
      node;
    }
    @Entity('remark')
    class Remark {
      @Id({ generate: 'uuid' }) id;
      @Column({ references: () => Line, via: 'line' }) nodeId;
      @Column({ references: () => Line }) position;
      line;
    }
    const { db } = await openOn(
      database,
      `${tree}; create table line (node_id integer, position integer, revision integer, primary key (node_id, position),
         foreign key (node_id) references node (id));
       create table remark (id char(36) primary key, node_id integer not null, position integer not null,
         foreign key (node_id, position) references line (node_id, position))`,
    );
    const line = make(Line, { node: new Node(), position: 2 });
    const remark = make(Remark, { line });
    await db.unitOfWork(async (work) => {
      [remark, line, line.node].forEach((each) => work.insert(each));
      expect(remark.id).toMatch(/^[\da-f]{8}-[\da-f]{4}-7/);
      expect(await work.get(Remark, remark.id)).toBe(remark);
      await work.flush();
      expect(await work.get(Line, { nodeId: 1, position: 2 })).toBe(line);
    });
    expect(await db.repository(Remark).get(remark.id)).toMatchObject({ nodeId: 1, position: 2 });
    const error = await failureOf(db.repository(Line).delete(Object.assign(line, { revision: 5 })));
    expect(error.id).toEqual({ nodeId: 1, position: 2 });
  });

  test('a generator gives ids, at once or later', async () => {
    let next = 10;
    @Entity('node', { bulk: false })
    class Numbered {
      @Id({ generate: ({ name }) => (name === 'later' ? Promise.resolve(++next) : ++next) }) id;
      @Column() name;
    }
    const { db, query, sent } = await openOn(database, tree);
    await db.repository(Numbered).insert(['now', 'later'].map((name) => make(Numbered, { name })));
    expect(await query('select id, name from node order by id')).toEqual([
      { id: 11, name: 'now' },
      { id: 12, name: 'later' },
    ]);
    expect(writesIn(sent)).toEqual(['insert node', 'insert node']);
  });
});

describe('ids on PostgreSQL alone', () => {
  test('a sequence is read once for a block, whatever its increment', async () => {
    @Entity('ticket')
    class Ticket {
      @Id({ generate: { sequence: 'tickets', blockSize: 3 }, type: 'bigint' }) id;
    }
    const { db, sent } = await openOn(
      postgres,
      'create sequence tickets increment 10; create table ticket (id bigint primary key)',
    );
    const ids = [];
    for (const count of [1, 1, 5]) {
      const tickets = await db.repository(Ticket).insert(Array.from({ length: count }, () => new Ticket()));
      ids.push(...tickets.map(({ id }) => id));
    }
    expect(ids).toEqual([1n, 11n, 21n, 31n, 41n, 51n, 61n]);
    expect(sent.filter((sql) => sql.includes('nextval'))).toHaveLength(2);
  });

  test('a tree whose links cannot be NULL takes keys ahead from an identity that is generated always', async () => {
    const { db, query, sent } = await openOn(
      postgres,
      'create table node (id int generated always as identity primary key, name text, parent_id int not null references node, revision int)',
    );
    const nodes = Array.from({ length: 100 }, () => new Node());
    nodes.forEach((node, at) => (node.parent = nodes[Math.max(0, at - 1)]));
    await db.repository(Node).insert(nodes.toReversed());
    expect(writesIn(sent)).toEqual(['insert node']);
    expect(await query(`select parent_id from node where id = ${nodes[9].id}`)).toEqual([{ parent_id: nodes[8].id }]);
  });

  test('an insert that a trigger skips is an error, never a wrong key', async () => {
    const { db } = await openOn(
      postgres,
      `create table node (id serial primary key, name text, parent_id int, revision int);
       create function skip() returns trigger language plpgsql as 'begin return null; end';
       create trigger skip before insert on node for each row when (new.name = 'a') execute function skip()`,
    );
    const run = db.repository(Node).insert(['a', 'b'].map((name) => make(Node, { name })));
    expect((await failureOf(run)).message).toMatch(/Node: a row that was written did not come back/);
  });
});
