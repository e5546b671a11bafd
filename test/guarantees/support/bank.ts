import assert from 'node:assert/strict';
import { Column, Entity, Id, Insert, mapped, Mapper, Revision, Rowbound, SelectCursor, Update } from 'rowbound';

export const WALLETS = 40;

@Entity('wallet')
class Wallet {
  @Id() id;
  @Column() cents;
  @Revision() revision;
}

/** `ticket` names one call. It has no unique key, so that a call which is stored twice shows. */
@Entity('ledger')
class Entry {
  @Id({ generate: 'identity' }) id;
  @Column() ticket;
  @Column() payer;
  @Column() payee;
  @Column() cents;
}

/** Made and deleted in one unit of work, so none may ever be stored. */
@Entity('hold')
class Hold {
  @Id() ticket;
}

@Mapper()
class Bank {
  @Update('update wallet set cents = cents + #{cents}, revision = revision + 1 where id = #{id}')
  add(change) {
    return mapped(change);
  }

  @Insert('insert into ledger (ticket, payer, payee, cents) values (#{ticket}, #{payer}, #{payee}, #{cents})')
  note(transfer) {
    return mapped(transfer);
  }

  @SelectCursor('select id from wallet order by id', { type: 'number', fetchSize: WALLETS / 2 - 1 })
  ids() {
    return mapped();
  }
}

export const schemaOf = (identity) => `
  drop table if exists wallet, ledger, hold;
  create table wallet (id integer primary key, cents integer not null default 0, revision integer not null default 1);
  create table ledger (id ${identity} primary key, ticket varchar(60), payer integer, payee integer, cents integer);
  create table hold (ticket varchar(60) primary key);
  insert into wallet (id) values ${Array.from({ length: WALLETS }, (_, id) => `(${id})`)}`;

export const openBank = (connection, options = {}) =>
  Rowbound.open({ connection, mappers: [Bank], entities: [Wallet, Entry, Hold], ...options });

const stepsOf = (calls, transfer) => [
  () => calls.update('Bank.add', { id: transfer.payer, cents: -transfer.cents }),
  () => calls.update('Bank.add', { id: transfer.payee, cents: transfer.cents }),
  () => calls.insert('Bank.note', transfer),
];

/** Ways to make a transfer within `limits`. Each gives up rather than pay half. */
export const workloads = {
  'unit of work': (db, transfer, limits) =>
    db.unitOfWork(
      async (work) => {
        const hold = Object.assign(new Hold(), { ticket: transfer.ticket });
        work.insert(hold);
        await work.flush();
        (await work.get(Wallet, transfer.payer)).cents -= transfer.cents;
        (await work.get(Wallet, transfer.payee)).cents += transfer.cents;
        work.insert(Object.assign(new Entry(), transfer));
        work.delete(hold);
      },
      { ...limits, retry: 5 },
    ),

  transaction: (db, transfer, limits) =>
    db.transaction(() => Promise.all(stepsOf(db, transfer).map((step) => step())), { ...limits, retry: 5 }),

  'transaction that ignores a lost connection': (db, transfer, limits) =>
    db.transaction(async () => {
      for (const step of stepsOf(db, transfer))
        await step().catch((error) => error.code === 'CONNECTION' || Promise.reject(error));
    }, limits),

  savepoints: (db, transfer, limits) =>
    db.transaction(async () => {
      const [debit, credit, note] = stepsOf(db, transfer);
      const nested = { propagation: 'nested' };
      await debit();
      await db.transaction(() => note().then(() => Promise.reject(new Error('Undo it'))), nested).catch(() => {});
      await db.transaction(credit, nested);
      await note();
    }, limits),

  'rollback, and then a transaction': async (db, transfer, limits) => {
    const undone = new Error('Undo it');
    await db
      .transaction(() => db.insert('Bank.note', transfer).then(() => Promise.reject(undone)), limits)
      .catch((error) => error === undone || Promise.reject(error));
    await workloads.transaction(db, transfer, limits);
  },

  knex: (db, transfer, limits) =>
    db.transaction(async (session) => {
      const [debit, credit] = stepsOf(db, transfer);
      await debit();
      await session.knex('ledger').insert(transfer);
      await credit();
    }, limits),

  batch: async (db, transfer) => {
    const session = db.openSession({ executor: 'batch' });
    try {
      for (const step of stepsOf(session, transfer)) await step();
      await session.commit();
    } finally {
      await session.close();
    }
  },

  autocommit: (db, transfer, limits) => db.insert('Bank.note', { ...transfer, cents: 0 }, limits),

  'cursors, and then autocommit': async (db, transfer, limits) => {
    const ids = [];
    for await (const id of db.selectCursor('Bank.ids', undefined, limits)) ids.push(id);
    assert.equal(ids.length, WALLETS, 'A cursor ended early, and with no error');
    for await (const id of db.selectCursor('Bank.ids', undefined, limits)) if (id === 1) break;
    await workloads.autocommit(db, transfer, limits);
  },
};
