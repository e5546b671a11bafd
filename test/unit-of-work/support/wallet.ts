import { Column, Entity, Id, Revision } from 'rowbound';

@Entity('wallet')
export class Wallet {
  @Id() id;
  @Column() cents;
  @Revision() revision;
}
