import fc from 'fast-check';
import { Column, Entity, Id, Revision } from 'rowbound';

export const pick = fc.nat(1000);

const CASELESS = { PostgreSQL: 'text collate caseless', MySQL: 'varchar(20)', SQLite: 'text collate nocase' };
const EXACT = { PostgreSQL: 'varchar(20)', MySQL: 'varchar(20) collate utf8mb4_bin', SQLite: 'text' };

/** Each type of key: its SQL, and the nth id, spelled where possible otherwise than the database stores it. */
export const ID_TYPES = {
  identity: { sql: () => 'integer', id: () => undefined },
  integer: { sql: () => 'integer', id: (n) => n },
  bigint: { sql: () => 'bigint', type: 'bigint', id: (n) => 2n ** 60n + BigInt(n) },
  uuid: {
    sql: ({ name }) => (name === 'PostgreSQL' ? 'uuid' : 'char(36)'),
    id: (n) => `ABCDEF00-0000-4000-8000-${String(n).padStart(12, '0')}`,
  },
  padded: { sql: () => 'char(8)', id: (n) => `k${n}` },
  caseless: { sql: ({ name }) => CASELESS[name], id: (n) => `Key${n}`, respell: (id) => id.toUpperCase() },
  decimal: { sql: () => 'decimal(8, 2)', id: (n) => `${n}.5` },
  timestamp: { sql: ({ types }) => types.timestamp, id: (n) => new Date(1e12 + n * 1001) },
  bytes: {
    sql: ({ name, types }) => (name === 'MySQL' ? 'varbinary(8)' : types.bytes),
    id: (n) => Buffer.from([n >> 8, n & 255]),
  },
};

const reference = fc.record({
  target: pick,
  required: fc.boolean(),
  by: fc.constantFrom('id', 'id', 'tag'),
  onDelete: fc.constantFrom('no action', 'restrict', 'cascade', 'cascade', 'set null', 'set default'),
  onUpdate: fc.constantFrom('cascade', 'cascade', 'set null', 'no action'),
});

export const schemas = fc.record({
  /** Every key starts with the column `org`. */
  hasTenants: fc.boolean(),
  /** Without it, the entities have no `references` and no `unique`. */
  declaresKeys: fc.constantFrom(false, false, true),
  tables: fc.array(
    fc.record({
      ids: fc.constantFrom('identity', ...Object.keys(ID_TYPES)),
      codeKey: fc.constantFrom('plain', 'partial', 'expression', 'caseless'),
      requiresCode: fc.boolean(),
      revision: fc.boolean(),
      trigger: fc.constantFrom('none', 'none', 'none', 'none', 'doubles', 'raises revision', 'counts in first'),
      view: fc.constantFrom('none', 'none', 'beside', 'written through'),
      references: fc.array(reference, { maxLength: 3 }),
    }),
    { minLength: 1, maxLength: 4 },
  ),
});

/** Makes the choices ones that the database takes. Required references lead to earlier tables, so that rows can exist. */
export function resolveTables(database, { hasTenants, declaresKeys, tables: chosen }) {
  const tables = chosen.map((table, at) => ({
    ...table,
    at,
    hasTenants,
    declaresKeys,
    ids: hasTenants && table.ids === 'identity' ? 'integer' : table.ids,
    trigger: table.trigger === 'counts in first' && at === 0 ? 'none' : table.trigger,
    view: table.view === 'written through' && database.name === 'SQLite' ? 'beside' : table.view,
  }));
  for (const table of tables) {
    table.references = table.references.map((each) => {
      const required = each.required && table.at > 0;
      const target = tables[each.target % (required ? table.at : tables.length)];
      // Such an action would also empty the tenant's column.
      const maySetNull = !required && !hasTenants;
      let { onDelete, onUpdate } = each;
      if (onDelete.startsWith('set') && !maySetNull) onDelete = 'cascade';
      if (onDelete === 'set default' && database.name === 'MySQL') onDelete = 'set null';
      if (required || (onUpdate === 'set null' && !maySetNull)) onUpdate = 'cascade';
      // InnoDB refuses an update that cascades back into its table.
      const by = database.name === 'MySQL' && target.at >= table.at ? 'id' : each.by;
      return { target, required, by, onDelete, onUpdate: by === 'id' ? 'no action' : onUpdate };
    });
  }
  return tables;
}

/** One copy of the tables, with its SQL and its entity classes. */
export class TableSet {
  constructor(database, tables, prefix, bulk) {
    Object.assign(this, { database, tables, prefix });
    this.types = tables.map(() => class {});
    this.viewTypes = tables.map(({ view }) => (view === 'beside' ? class {} : undefined));
    for (const table of tables) {
      const name = this.nameOf(table);
      this.declare(this.types[table.at], table, table.view === 'written through' ? `${name}_view` : name, bulk);
      if (table.view === 'beside') this.declare(this.viewTypes[table.at], table, `${name}_view`, bulk);
    }
  }

  nameOf = ({ at }) => `${this.prefix}_${at}`;

  declare(Type, table, name, bulk) {
    const { prototype } = Type;
    const { declaresKeys, hasTenants, ids } = table;
    if (hasTenants) Id()(prototype, 'org');
    Id({ generate: ids === 'identity' ? 'identity' : undefined, type: ID_TYPES[ids].type })(prototype, 'id');
    Column({ unique: declaresKeys && !hasTenants && table.codeKey === 'plain' })(prototype, 'code');
    for (const property of ['label', 'tag', 'live', 'amount', 'next', 'doubled', 'hits']) Column()(prototype, property);
    if (table.revision) Revision()(prototype, 'revision');
    table.references.forEach(({ target, by }, n) => {
      const key = declaresKeys && by === 'id' ? { references: () => this.types[target.at], via: `to${n}` } : {};
      Column({ ...key, type: by === 'id' ? ID_TYPES[target.ids].type : undefined })(prototype, `ref${n}`);
    });
    Entity(name, { name, bulk })(Type);
  }

  get sql() {
    const { tables, database } = this;
    const inline = database.name === 'SQLite';
    const keys = (table) => this.foreignKeys(table).map((key) => `alter table ${this.nameOf(table)} add ${key}`);
    return [
      ...tables.flatMap((table) => this.create(table, inline ? this.foreignKeys(table) : [])),
      ...(inline ? [] : tables.flatMap(keys)),
      ...tables.flatMap((table) => this.triggers(table)),
    ].join(';\n');
  }

  create(table, constraints) {
    const { database } = this;
    const name = this.nameOf(table);
    const org = table.hasTenants ? 'org, ' : '';
    const typeOfId = ({ ids }) => ID_TYPES[ids].sql(database);
    const notNull = (isRequired) => (isRequired ? 'not null' : '');
    const codeKey = { partial: 'if(live = 1, code, null)', expression: 'lower(code)' }[table.codeKey];
    // MariaDB spells such keys as generated columns.
    const isGenerated = codeKey && database.name === 'MySQL';
    const columns = [
      `org integer ${notNull(table.hasTenants)}`,
      `id ${table.ids === 'identity' ? database.types.identity : typeOfId(table)} not null`,
      `code ${(table.codeKey === 'caseless' ? CASELESS : EXACT)[database.name]} ${notNull(table.requiresCode)}`,
      'label integer, tag integer, live integer not null, amount integer not null default 7, doubled integer',
      'next integer generated always as (amount + 1) stored, hits integer not null default 0, revision integer',
      ...table.references.map(
        ({ target, by, required }, n) => `ref${n} ${by === 'id' ? typeOfId(target) : 'integer'} ${notNull(required)}`,
      ),
      ...(isGenerated ? [`code_key ${EXACT.MySQL} as (${codeKey}) stored`] : []),
      `primary key (${org}id), unique (${org}tag)`,
      ...constraints,
    ];
    const part = table.codeKey === 'expression' ? 'lower(code)' : 'code';
    const predicate = table.codeKey === 'partial' && !isGenerated ? 'where live = 1' : '';
    return [
      `create table ${name} (${columns})`,
      `create unique index ${name}_code on ${name} (${org}${isGenerated ? 'code_key' : part}) ${predicate}`,
      ...(table.view === 'none' ? [] : [`create view ${name}_view as select * from ${name}`]),
    ];
  }

  foreignKeys({ references, hasTenants }) {
    const org = hasTenants ? 'org, ' : '';
    return references.map(
      ({ target, by, onDelete, onUpdate }, n) =>
        `foreign key (${org}ref${n}) references ${this.nameOf(target)} (${org}${by})
         on delete ${onDelete} on update ${onUpdate}`,
    );
  }

  triggers(table) {
    const name = this.nameOf(table);
    const product = this.database.name;
    const trigger = (timing, event, body) => {
      const head = `create trigger ${name}_${event} ${timing} ${event} on ${name} for each row`;
      if (product !== 'PostgreSQL') return `${head} begin ${body}; end`;
      return `create function ${name}_${event}() returns trigger language plpgsql as 'begin ${body}; return new; end';
        ${head} execute function ${name}_${event}()`;
    };
    const setting = (event, column, value) => {
      if (product === 'SQLite')
        return trigger('after', event, `update ${name} set ${column} = ${value} where rowid = new.rowid`);
      return trigger('before', event, `${product === 'MySQL' ? 'set' : ''} new.${column} = ${value}`);
    };
    switch (table.trigger) {
      case 'doubles':
        return ['insert', 'update'].map((event) => setting(event, 'doubled', 'new.amount * 2'));
      case 'raises revision':
        return [setting('update', 'revision', 'old.revision + 10')];
      case 'counts in first':
        return [trigger('after', 'insert', `update ${this.prefix}_0 set hits = hits + 1, revision = revision + 1`)];
      default:
        return [];
    }
  }

  /** The rows, with labels in place of ids, which two copies need not share. */
  select(table) {
    const org = table.hasTenants ? 'and p.org = t.org' : '';
    const links = table.references.map(
      ({ target, by }, n) =>
        `, (select p.label from ${this.nameOf(target)} p where p.${by} = t.ref${n} ${org}) as to${n}`,
    );
    return `select label, code, tag, live, amount, next, doubled, hits, revision ${links.join('')}
      from ${this.nameOf(table)} t order by label`;
  }
}
