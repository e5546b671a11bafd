import type { Dialect, SchemaModel } from '@rowbound/dialect';
import type { EntityModel } from '@rowbound/mapping';
import { ConfigurationError } from '@rowbound/reflection';
import { EntityStore } from '../tables/entity-store';
import type { EntityTable } from '../tables/entity-table';
import type { Sequences } from './sequences';
import { TableWriter, type Writing } from './table-writer';

/** What a flush needs of its database. */
export interface FlushTarget {
  readonly dialect: Dialect;
  readonly sequences: Sequences;
  /** The shared cache, if there is one. */
  readonly cache: { invalidate(tables: readonly string[]): Promise<unknown> } | undefined;
  store(model: EntityModel): EntityStore;
}

/** The writer of each entity that one flush writes or reads, on the schema that the flush sees. */
export class Writers {
  private readonly known = new Map<EntityModel, TableWriter>();

  constructor(
    private readonly target: FlushTarget,
    readonly schema: SchemaModel,
    readonly writing: Writing,
  ) {}

  /** Only for an entity that is loaded. */
  of(entity: EntityModel): TableWriter {
    return this.known.get(entity) as TableWriter;
  }

  /**
   * Loads entities that are about to be written, whose tables must therefore be as they are now. It gives a promise only
   * where the database must be asked.
   */
  loadToWrite(entities: Iterable<EntityModel>): Promise<void> | undefined {
    const stores = [...entities].map((entity) => this.target.store(entity));
    const tables = EntityStore.describeAll(stores, this.writing.session);
    if (!Array.isArray(tables)) return tables.then((found) => this.keep(found));
    this.keep(tables);
    return undefined;
  }

  async load(entity: EntityModel): Promise<TableWriter> {
    let writer = this.known.get(entity);
    if (!writer) {
      const store = this.target.store(entity);
      const table = store.knownIn(this.schema) ?? (await store.describe(this.writing.session));
      this.known.set(entity, (writer = new TableWriter(store, table, this.writing)));
    }
    return writer;
  }

  /** Undefined for a class that mappers load and that fits no table. Generated SQL cannot read or write its rows. */
  async find(entity: EntityModel): Promise<TableWriter | undefined> {
    try {
      return await this.load(entity);
    } catch (error) {
      if (error instanceof ConfigurationError) return undefined;
      throw error;
    }
  }

  /** A statement failed, perhaps because a table is no longer as it was described. */
  forgetTablesAfter(error: unknown): void {
    for (const { store, table } of this.known.values()) store.forgetTableAfter(error, table, this.writing.session);
  }

  private keep(tables: readonly EntityTable[]): void {
    for (const table of tables)
      this.known.set(table.model, new TableWriter(this.target.store(table.model), table, this.writing));
  }
}
