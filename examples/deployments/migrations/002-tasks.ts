import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable('task', (table) => {
    table.increments();
    table.integer('deployment_id').notNullable().references('deployment.id').index();
    table.text('title').notNullable();
    table.text('assignee');
    table.integer('priority').notNullable().defaultTo(50);
    table.boolean('done').notNullable().defaultTo(false);
    table.timestamp('due_at');
    table.timestamp('updated_at');
    table.integer('revision').notNullable().defaultTo(1);
  });
}

export async function down(knex: Knex): Promise<void> {
  await knex.schema.dropTable('task');
}
