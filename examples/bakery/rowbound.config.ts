import type { RowboundOptions } from 'rowbound';
import { PurchaseLine } from './entities';
import { Products } from './products';

export default {
  connection: process.env.DATABASE_URL,
  mappers: [Products],
  entities: [PurchaseLine],
} satisfies RowboundOptions;
