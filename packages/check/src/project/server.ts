import { type ConnectionOption, DataSource, knexSource, type Lease } from '@rowbound/connections';
import { DRIVERS } from '@rowbound/core/internal';
import type {
  Description,
  Dialect,
  Driver,
  Inspection,
  Inspector,
  Key,
  Table,
  TableName,
  TableRunner,
} from '@rowbound/dialect';
import { RowboundError } from '@rowbound/reflection';

/** A database to ask about statements and tables. Nothing here writes to it. */
export class Server {
  readonly dialect: Dialect;
  /** The database has no types for times, and keeps them as text or numbers. */
  readonly storesTimesLoosely: boolean;
  private readonly inspector: Inspector;
  private readonly runner: TableRunner;
  private readonly tables = new Map<string, Promise<Table | undefined>>();
  private names: Promise<TableName[]> | undefined;

  private constructor(
    private readonly source: DataSource,
    private readonly lease: Lease,
    inspection: Inspection,
  ) {
    this.dialect = source.dialect;
    this.inspector = inspection.createInspector({
      dialect: source.dialect,
      raw: lease.raw,
      client: source.client,
      rows: async (sql, values) => (await lease.run({ sql, values }, undefined)).rows,
    });
    this.storesTimesLoosely = this.inspector.storesTimesLoosely ?? false;
    this.runner = {
      read: async (sql) => {
        await this.inspector.idle?.();
        return lease.run(sql, undefined);
      },
      write: () => Promise.reject(new RowboundError('USAGE', 'Inspecting a database writes nothing.')),
    };
  }

  static async connect(connection: ConnectionOption): Promise<Server> {
    const source = new DataSource(knexSource(connection, 'connection', DRIVERS), false);
    try {
      const driver = DRIVERS.find(({ dialect }) => dialect === source.dialect) as Driver;
      const inspection = await driver.loadInspection();
      inspection.requireExisting?.(source.client.config);
      await source.open();
      return new Server(source, await source.acquire(undefined), inspection);
    } catch (error) {
      await source.close();
      throw error;
    }
  }

  describe(sql: string): Promise<Description> {
    return this.inspector.describe(sql);
  }

  /** Lets a server that can take several texts at once start on those that `describe` is likely to be asked about. */
  describeAhead(texts: readonly string[]): void {
    this.inspector.describeAhead?.(texts);
  }

  /** The tables and views that a bare name reaches. */
  tableNames(): Promise<TableName[]> {
    return (this.names ??= this.dialect.catalog.tableNames(this.runner, false));
  }

  allTableNames(): Promise<TableName[]> {
    return this.dialect.catalog.tableNames(this.runner, true);
  }

  /** Those of this database that a bare name does not reach. Elsewhere than on PostgreSQL, a schema is another database. */
  async otherSchemasTables(): Promise<TableName[]> {
    return ((await this.inspector.hiddenTables?.()) ?? []).map(([schema, name]) => ({
      schema: String(schema),
      name: String(name),
    }));
  }

  isSystemTable(name: string): boolean {
    return this.inspector.isSystemTable?.(name) ?? false;
  }

  table(name: TableName): Promise<Table | undefined> {
    const key = JSON.stringify([name.schema, name.name]);
    if (!this.tables.has(key))
      this.tables.set(
        key,
        this.dialect.catalog.describe(this.runner, [name], new Map()).then(([table]) => table),
      );
    return this.tables.get(key) as Promise<Table | undefined>;
  }

  kindOf(table: Table): Promise<string> {
    return this.inspector.kindOf(table);
  }

  async keys(table: Table): Promise<Key[]> {
    const keys = new Map<string, Key>();
    for (const [kind, id, column, schema, name, targetColumn, deferred] of await this.inspector.keyRows(table)) {
      const target = { schema: schema == null ? undefined : String(schema), name: String(name), columns: [] };
      const key: Key = keys.get(`${kind} ${id}`) ?? {
        kind: kind as Key['kind'],
        columns: [],
        target: name == null ? undefined : target,
        deferred: Number(deferred) === 1,
      };
      keys.set(`${kind} ${id}`, key);
      key.columns.push(String(column));
      if (targetColumn != null) key.target?.columns.push(String(targetColumn));
    }
    return [...keys.values()];
  }

  async close(): Promise<void> {
    await this.inspector.idle?.();
    this.lease.release();
    await this.source.close();
  }
}
