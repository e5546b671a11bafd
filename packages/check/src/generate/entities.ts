import type { Key, Table, TableColumn, TableName } from '@rowbound/dialect';
import type { Int8Setting } from '@rowbound/mapping';
import { camelCase, didYouMean, foldName, RowboundError, snakeCase } from '@rowbound/reflection';
import type { Server } from '../project/server';
import { block, columnType, type GeneratedFile, memberKey, moduleText, Namer, orNull, quoted } from './code';

interface Model {
  readonly table: Table;
  /** As `@Entity` takes it. */
  readonly written: string;
  readonly name: string;
  readonly isView: boolean;
  /** The narrowest first. */
  readonly keys: readonly Key[];
  /** Empty where nothing tells the rows apart. */
  readonly ids: readonly string[];
  readonly properties: ReadonlyMap<string, string>;
}

/** The likeliest first. */
const REVISION_NAMES = ['revision', 'rev', 'lockversion', 'rowversion', 'version'];
const MIGRATION_TABLES = /^knex_migrations(?:_lock)?$/;

const fullName = ({ schema, name }: TableName): string => (schema === undefined ? name : `${schema}.${name}`);
const same = (left: string, right: string): boolean => left.toLowerCase() === right.toLowerCase();

/** One module with a class for each table, so that references need no circular imports. */
export async function generateEntities(
  server: Server,
  only: readonly string[] | undefined,
  int8: Int8Setting,
): Promise<GeneratedFile> {
  const types = new Namer();
  const models: Model[] = [];
  for (const name of await chooseTables(server, only)) {
    const table = await server.table(name);
    const kind = table && (await server.kindOf(table));
    if (!table || (kind === 'partition' && !only)) continue;
    const keys = (await server.keys(table)).sort((left, right) => left.columns.length - right.columns.length);
    const isRequired = (column: string): boolean =>
      table.columns.some((each) => each.name === column && !each.nullable);
    const id =
      keys.find((key) => key.kind === 'primary') ??
      keys.find((key) => key.kind === 'unique' && key.columns.every(isRequired));
    const members = new Namer();
    // With no schema before it, the part of a name before a dot would be taken for one.
    const qualified = name.name.includes('.') && (await server.allTableNames()).find((each) => each.name === name.name);
    models.push({
      table,
      keys,
      ids: id?.columns ?? [],
      isView: kind === 'view',
      name: types.type(fullName(name)),
      written: fullName(name.schema === undefined && qualified ? qualified : name),
      properties: new Map(table.columns.map((column) => [column.name, members.member(column.name)])),
    });
  }
  if (models.length === 0) throw new RowboundError('USAGE', 'The database has no tables. Run the migrations first.');
  const entities = models.filter(({ ids }) => ids.length > 0);
  const declarations = models.map((model) =>
    model.ids.length > 0 ? entityClass(model, entities, int8) : rowInterface(model, int8),
  );
  const names = entities.map(({ name }) => name);
  const listed = names.join(', ').length < 90 ? names.join(', ') : `\n  ${names.join(',\n  ')},\n`;
  const text = moduleText(
    ['Column', 'Entity', 'Id', 'Revision'],
    [...declarations, `export const entities = [${listed}];`],
  );
  return { name: 'entities.ts', text };
}

async function chooseTables(server: Server, only: readonly string[] | undefined): Promise<TableName[]> {
  const near = await server.tableNames();
  const all = await server.allTableNames();
  const find = (written: string): TableName => {
    const candidates = [...near, ...all];
    const found =
      candidates.find((each) => fullName(each) === written) ?? candidates.find((each) => same(fullName(each), written));
    if (found) return found;
    const fix = didYouMean(written, candidates.map(fullName)) ?? '';
    throw new RowboundError('USAGE', `The database has no table "${written}". ${fix}`.trim());
  };
  if (only) return [...new Set(only.map(find))];
  const others = await server.otherSchemasTables();
  return [...near, ...others]
    .filter(({ name }) => !MIGRATION_TABLES.test(name) && !server.isSystemTable(name))
    .sort((a, b) => fullName(a).localeCompare(fullName(b), 'en'));
}

function entityClass(model: Model, entities: readonly Model[], int8: Int8Setting): string {
  const { table, ids, keys, properties } = model;
  const references = referenceOptions(model, entities);
  const uniques = new Map<string, string>();
  for (const { kind, columns } of keys) {
    // A column can be declared in one key only.
    if (kind !== 'unique' || ids.every((id) => columns.includes(id)) || columns.some((each) => uniques.has(each)))
      continue;
    for (const each of columns) uniques.set(each, columns.length === 1 ? 'true' : quoted(columns.join('_')));
  }
  const canCount = ({ name, kind, array, nullable, hasDefault, computed }: TableColumn): boolean =>
    (kind === 'number' || kind === 'int8') &&
    !array &&
    !computed &&
    (!nullable || hasDefault) &&
    !keys.some((key) => key.columns.includes(name));
  const revision = REVISION_NAMES.map((name) =>
    table.columns.find((each) => foldName(each.name) === name && canCount(each)),
  ).find(Boolean);

  // The order of the ids is that of the key, since `get` and foreign keys go by it.
  const inOrder = [...ids.flatMap((id) => table.columns.filter(({ name }) => name === id)), ...table.columns];
  const fields = [...new Set(inOrder)].map((column) => {
    const { name, nullable, hasDefault, sequence } = column;
    const property = properties.get(name) as string;
    const isId = ids.includes(name);
    const options = [
      ...(snakeCase(property) === name ? [] : [`name: ${quoted(name)}`]),
      ...(isId && hasDefault && (ids.length === 1 || sequence) && !references.has(name)
        ? ["generate: 'identity'"]
        : []),
      ...(references.get(name) ?? []),
      ...(references.has(name) && nullable && !isId ? ['nullable: true'] : []),
      ...(uniques.has(name) ? [`unique: ${uniques.get(name)}`] : []),
    ];
    let decorator = 'Column';
    if (isId) decorator = 'Id';
    else if (column === revision) decorator = 'Revision';
    const type = columnType(column, int8);
    const declared = nullable && decorator === 'Column' ? orNull(type) : type;
    return `@${decorator}(${options.length > 0 ? `{ ${options.join(', ')} }` : ''}) ${property}!: ${declared};`;
  });
  return `@Entity(${quoted(model.written)})\nexport class ${model.name} ${block(fields)}`;
}

function referenceOptions({ keys }: Model, entities: readonly Model[]): Map<string, string[]> {
  const options = new Map<string, string[]>();
  for (const { columns, target } of keys) {
    const candidates = entities.filter(({ table }) => target && same(table.name, target.name));
    const entity =
      candidates.find(({ table }) => table.name === target?.name && table.schema === target.schema) ?? candidates[0];
    if (!target || !entity || columns.some((column) => options.has(column))) continue;
    for (const [position, column] of columns.entries()) {
      const written = target.columns[position] ?? entity.ids[position] ?? '';
      const name = [...entity.properties.keys()].find((each) => same(each, written)) ?? written;
      const isPlain = columns.length === 1 && entity.ids.length === 1 && name === entity.ids[0];
      const property = isPlain ? [] : [`referencedProperty: ${quoted(entity.properties.get(name) ?? name)}`];
      options.set(column, [`references: () => ${entity.name}`, ...property]);
    }
  }
  return options;
}

function rowInterface({ table, name, isView }: Model, int8: Int8Setting): string {
  const fields = new Map(table.columns.map((column) => [camelCase(column.name), column]));
  const members = [...fields].map(([key, column]) => {
    const type = columnType(column, int8);
    return `${memberKey(key)}: ${column.nullable ? orNull(type) : type};`;
  });
  const what = isView ? 'a view' : 'a table with no key';
  return `/** A row of ${what}, as a select gives it. */\nexport interface ${name} ${block(members)}`;
}
