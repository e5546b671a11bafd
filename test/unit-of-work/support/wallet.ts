import { Column, Entity, Id, Revision } from 'rowbound';

@Entity('wallet')
export class Wallet {
  @Id() id;
  @Column() cents;
  @Revision() revision;
}

export const wallets = (
  ids,
) => `create table wallet (id integer primary key, cents integer not null, revision integer not null);
  insert into wallet values ${ids.map((id) => `(${id}, 0, 1)`)}`;
