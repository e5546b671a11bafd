import type { Rowbound, UnitOfWork } from 'rowbound';
import { Purchase, PurchaseLine } from './entities';
import { Products } from './products';

/** Takes a basket's products out of stock, and records the purchase. Nothing is sent until the unit of work ends. */
export async function sell(
  db: Rowbound,
  work: UnitOfWork,
  till: string,
  basket: Record<string, number>,
): Promise<Purchase> {
  const purchase = Object.assign(new Purchase(), { till });
  for (const product of await db.getMapper(Products).search({ names: Object.keys(basket) })) {
    const quantity = basket[product.name] ?? 0;
    if (product.stock < quantity) throw new Error(`${product.name}: only ${product.stock} left.`);
    product.stock -= quantity;
    work.insert(Object.assign(new PurchaseLine(), { purchase, productId: product.id, quantity }));
  }
  // After its lines, on purpose: the flush puts parents first.
  work.insert(purchase);
  return purchase;
}
