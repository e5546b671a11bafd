import { openOn } from '@rowbound/testing';
import { Column, Delete, Entity, Id, mapped, Mapper, Revision, Select, SelectOne } from 'rowbound';

export const make = (Type, values = {}) => Object.assign(new Type(), values);

/** The first words of each write that was sent, such as `insert account`. */
export const writesIn = (sent) =>
  sent.flatMap((sql) => /\b(insert|update|delete)(?: into| from)? ["`](\w+)/.exec(sql)?.slice(1).join(' ') ?? []);

/** A promise, and the function that resolves it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

@Entity('branch')
export class Branch {
  @Id({ generate: 'identity' }) id;
  @Column({ unique: true }) name;
  @Revision() revision;
}

@Entity('account')
export class Account {
  @Id({ generate: 'identity' }) id;
  @Column() ownerName;
  @Column() cents;
  @Column() note;
  @Column({ references: () => Branch, via: 'branch' }) branchId;
  @Revision() revision;
  branch;
}

@Mapper()
export class Accounts {
  @Select('select * from account order by id', { type: Account })
  all() {
    return mapped();
  }

  @SelectOne('select id, cents, revision from account where id = #{id}', { type: Account })
  balance(id) {
    return mapped(id);
  }

  @SelectOne('select id, cents from account where id = #{id}', { type: Account })
  unversioned(id) {
    return mapped(id);
  }

  @Select(
    `select a.*, b.id as "branch.id", b.name as "branch.name", b.revision as "branch.revision"
     from account a left join branch b on b.id = a.branch_id and b.name = #{name} order by a.id`,
    { type: Account },
  )
  withBranch(name) {
    return mapped(name);
  }

  @Delete('delete from account where branch_id = #{id}')
  deleteInBranch(id) {
    return mapped(id);
  }
}

export const bankSchema = ({ types }) => `
  create table branch (id ${types.identity} primary key, name varchar(20) not null unique, revision integer not null);
  create table account (
    id ${types.identity} primary key, owner_name varchar(20) not null, cents integer not null default 7,
    note varchar(20), branch_id integer, revision integer not null, foreign key (branch_id) references branch (id));
  insert into branch (name, revision) values ('north', 1), ('south', 1);
  insert into account (owner_name, cents, note, branch_id, revision) values
    ('a', 100, 'first', 1, 1), ('b', 200, null, 1, 1), ('c', 300, null, 2, 1);`;

/** Two branches and three accounts. `column` reads one column of the accounts, from outside Rowbound. */
export async function openBank(database, { mappers = [], ...options } = {}) {
  const bank = await openOn(database, bankSchema(database), { mappers: [Accounts, ...mappers], ...options });
  const column = async (name, table = 'account') =>
    (await bank.query(`select ${name} as v from ${table} order by id`)).map(({ v }) => v);
  return { ...bank, column, accounts: bank.db.getMapper(Accounts) };
}
