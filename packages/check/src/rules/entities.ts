import type { Key, Table, TableName } from '@rowbound/dialect';
import type { EntityColumn, EntityModel, Registry, ResultColumn } from '@rowbound/mapping';
import { type Class, closestByName, foldName } from '@rowbound/reflection';
import type { Draft, Findings } from '../findings/findings';
import { list } from '../findings/wording';
import type { Server } from '../project/server';
import type { TypeShape } from '../source/type-shape';
import { typeFault, type TypeRules } from './column-types';
import { nearestName } from './schema-advice';

export interface EntityContext extends TypeRules {
  readonly server: Server;
  readonly registry: Registry;
  readonly findings: Findings;
  shapeOf(type: Class): TypeShape | undefined;
}

type Report = (column: EntityColumn | undefined, cause: string, suggestion: string, more?: Partial<Draft>) => void;

/** By the rule of the unit of work: as it is written, or else ignoring case, or else underscores too. */
function named<T extends { readonly name: string }>(all: readonly T[], name: string): T | undefined {
  return closestByName(all, name, (each) => each.name)[0];
}

async function tableOf(written: string, server: Server): Promise<Table | undefined> {
  const fullName = ({ schema, name }: TableName): string => (schema === undefined ? name : `${schema}.${name}`);
  const names = [...(await server.tableNames()), ...(written.includes('.') ? await server.allTableNames() : [])];
  const found = named(
    names.map((each) => ({ name: fullName(each), table: each })),
    written,
  );
  return found && server.table(found.table);
}

/** Compares each entity with its table. */
export async function checkEntities(entities: readonly EntityModel[], context: EntityContext): Promise<void> {
  const { server, findings } = context;
  const tables = new Map<EntityModel, Table | undefined>();
  for (const entity of entities) tables.set(entity, await tableOf(entity.table, server));
  for (const [entity, table] of tables) {
    const report: Report = (column, cause, suggestion, more) => {
      const place = { name: column ? `${entity.name}.${column.property}` : entity.name };
      const sought = { text: column?.property ?? entity.type.name };
      findings.add({
        rule: 'entity',
        subject: entity.name,
        place,
        sought,
        within: { name: entity.name },
        cause,
        suggestion,
        ...more,
      });
    };
    if (!table) {
      const names = (await server.tableNames()).map(({ name }) => name);
      const suggestion = nearestName(entity.table, names) ?? 'Run the migrations, or correct the name in @Entity.';
      report(undefined, `The table "${entity.table}" does not exist.`, suggestion, { rule: 'unknown-table' });
      continue;
    }
    await checkColumns(entity, table, context, report);
    if ((await server.kindOf(table)) !== 'view') checkKeys(entity, table, await server.keys(table), tables, report);
  }
}

async function checkColumns(entity: EntityModel, table: Table, context: EntityContext, report: Report): Promise<void> {
  const description = await context.server.describe(`select * from ${table.sql}`);
  const results: readonly ResultColumn[] = description.kind === 'prepared' ? description.columns : [];
  const shape = context.shapeOf(entity.type);
  const mapped = new Set(entity.columns.map(({ name }) => named(table.columns, name)));
  const unmapped = table.columns.filter((column) => !mapped.has(column));
  const meant = new Set<string>();
  for (const own of entity.columns) {
    const column = named(table.columns, own.name);
    const target = `${entity.name}.${own.property}`;
    if (!column) {
      const names = unmapped.map(({ name }) => name);
      const near = names.find((name) => nearestName(own.name, [name]));
      if (near !== undefined) meant.add(near);
      const suggestion =
        near === undefined
          ? 'Add the column in a migration, or give its `name`.'
          : `Did you mean "${near}"? Write { name: '${near}' }.`;
      report(own, `The table "${table.name}" has no column "${own.name}".`, suggestion, { rule: 'unknown-column' });
      continue;
    }
    const result = results.find(({ label }) => label === column.name);
    const declared = shape?.property(own.property);
    const type = own.type ?? (own.role === 'revision' && column.kind !== 'int8' ? 'number' : undefined);
    const fault = result && typeFault({ column: result, target, type, shape: declared }, context);
    if (fault) report(own, fault.cause, fault.suggestion, { rule: 'type', key: `type ${target} ${result.kind}` });
    if (own.nullable === true && !column.nullable) {
      report(own, `${target} says that it is nullable, and its column is NOT NULL.`, 'Remove `nullable: true`.');
    }
    if (own.generate === 'identity' && !column.hasDefault) {
      const suggestion = 'Make it an identity column, or choose another `generate`.';
      report(own, `The column "${column.name}" has no identity or default to generate ${target}.`, suggestion);
    }
  }
  const needed = unmapped.filter(
    (each) => !each.nullable && !each.hasDefault && !each.computed && !meant.has(each.name),
  );
  const hasOwnInsert = [entity.name, entity.name.replace(/Entity$/, '')].some((name) =>
    context.registry.find(`insert${name}`),
  );
  if (needed.length === 0 || hasOwnInsert) return;
  const names = list(needed.map(({ name }) => `"${name}"`));
  const cause = `${entity.name} does not map ${names}, NOT NULL with no default, so inserting one fails.`;
  report(undefined, cause, 'Add a @Column for each, or give the columns a default.');
}

function checkKeys(
  entity: EntityModel,
  table: Table,
  keys: readonly Key[],
  tables: ReadonlyMap<EntityModel, Table | undefined>,
  report: Report,
): void {
  const holds = ({ columns }: Key, own: readonly EntityColumn[]): boolean =>
    own.every(({ name }) => columns.some((each) => foldName(each) === foldName(name)));
  const primary = keys.find(({ kind }) => kind === 'primary');
  const isIdentified = keys.some(
    (key) => key.kind !== 'foreign' && key.columns.every((name) => named(entity.ids, name)),
  );
  if (primary && !isIdentified && entity.ids.every(({ name }) => named(table.columns, name))) {
    const cause = `The id of ${entity.name} is no key of "${table.name}", whose primary key is (${primary.columns.join(', ')}).`;
    report(entity.ids[0], cause, 'Put @Id on each column of the primary key.');
  }

  for (const key of keys) {
    const columns = key.columns.flatMap((name) => named(entity.columns, name) ?? []);
    const [first] = columns;
    if (key.deferred || !first || columns.length < key.columns.length) continue;
    const names = `(${key.columns.join(', ')})`;
    const each = columns.length > 1 ? `each of ${columns.map(({ property }) => property).join(', ')}` : 'it';
    const more = { rule: 'undeclared-key' } as const;
    if (key.kind === 'unique') {
      // A column can be declared in one key only.
      const isDeclared = holds(key, entity.ids) || entity.uniqueKeys.flat().some((own) => columns.includes(own));
      if (isDeclared) continue;
      const cause = `${entity.name} does not declare the unique key ${names}, so a flush may take a value before it is freed.`;
      report(
        first,
        cause,
        `Add \`unique: ${columns.length > 1 ? `'${key.columns.join('_')}'` : true}\` to ${each}.`,
        more,
      );
    } else if (key.target) {
      const { name, schema } = key.target;
      const isTarget = (other: Table | undefined): boolean =>
        other?.name.toLowerCase() === name.toLowerCase() && (schema === undefined || other.schema === schema);
      const declared = entity.foreignKeys.filter((own) => own.columns.some((column) => columns.includes(column)));
      const [target] = [...tables].find(([, other]) => isTarget(other)) ?? [];
      const [wrong] = declared.filter((own) => tables.get(own.target) && !isTarget(tables.get(own.target)));
      if (
        wrong &&
        keys.filter((other) => other.target && holds(other, wrong.columns)).length === 1 &&
        holds(key, wrong.columns)
      ) {
        const cause = `The foreign key ${names} points at "${name}", and ${entity.name} says ${wrong.target.name}.`;
        report(first, cause, target ? `Write \`references: () => ${target.type.name}\`.` : 'Correct `references`.');
      } else if (target && declared.length === 0) {
        const cause = `${entity.name} does not declare the foreign key ${names} to "${name}", so a flush may write them out of order.`;
        report(first, cause, `Add \`references: () => ${target.type.name}\` to ${each}.`, more);
      }
    }
  }
}
