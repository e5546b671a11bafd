import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable('deployment', (table) => {
    table.increments();
    table.text('name').notNullable().unique();
    table.text('environment').notNullable().defaultTo('staging');
    table.jsonb('rollout');
    table.timestamp('created_at').notNullable().defaultTo(knex.fn.now());
    table.timestamp('updated_at');
    table.integer('revision').notNullable().defaultTo(1);
  });
  await knex.schema.createTable('resource', (table) => {
    table.increments();
    table.integer('deployment_id').notNullable().references('deployment.id');
    table.text('name').notNullable();
    table.binary('content').notNullable();
    table.unique(['deployment_id', 'name']);
  });
}

export async function down(knex: Knex): Promise<void> {
  await knex.schema.dropTable('resource').dropTable('deployment');
}
