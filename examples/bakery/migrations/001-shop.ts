import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable('product', (table) => {
    table.increments();
    table.text('name').notNullable().unique();
    table.decimal('price', 6, 2).notNullable();
    table.integer('stock').notNullable().checkBetween([0, 10_000]);
    table.integer('revision').notNullable().defaultTo(1);
  });
  await knex.schema.createTable('purchase', (table) => {
    table.increments();
    table.text('till').notNullable();
    table.timestamp('placed_at').notNullable().defaultTo(knex.fn.now());
  });
  await knex.schema.createTable('purchase_line', (table) => {
    table.increments();
    table.integer('purchase_id').notNullable().references('purchase.id');
    table.integer('product_id').notNullable().references('product.id');
    table.integer('quantity').notNullable();
  });
  await knex('product').insert([
    { name: 'Rye loaf', price: '4.80', stock: 12 },
    { name: 'Seeded loaf', price: '5.20', stock: 0 },
    { name: 'Tin loaf', price: '3.10', stock: 20 },
    { name: 'Cinnamon bun', price: '2.40', stock: 30 },
  ]);
}

export async function down(knex: Knex): Promise<void> {
  await knex.schema.dropTable('purchase_line').dropTable('purchase').dropTable('product');
}
