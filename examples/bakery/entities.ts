import { Column, Entity, Id, Revision } from 'rowbound';

@Entity('product')
export class Product {
  @Id({ generate: 'identity' }) id!: number;
  @Column({ unique: true }) name!: string;
  @Column() price!: string;
  @Column() stock!: number;
  @Revision() revision!: number;
}

@Entity('purchase')
export class Purchase {
  @Id({ generate: 'identity' }) id!: number;
  @Column() till!: string;
  @Column() placedAt!: Date;
}

@Entity('purchase_line')
export class PurchaseLine {
  @Id({ generate: 'identity' }) id!: number;
  @Column({ references: () => Purchase, via: 'purchase' }) purchaseId!: number;
  @Column({ references: () => Product }) productId!: number;
  @Column() quantity!: number;
  purchase?: Purchase;
}
