import { isConflict } from '@rowbound/connections';
import type { Dialect, Table, TableName } from '@rowbound/dialect';
import type { Session } from '@rowbound/executor';
import type { EntityModel, Registry } from '@rowbound/mapping';
import { ConfigurationError, didYouMean } from '@rowbound/reflection';
import { LRUCache } from 'lru-cache';
import { EntityTable, matchName } from './entity-table';
import { GeneratedStatements } from './generated-statements';
import { findHandWritten, type HandWritten } from './hand-written';

const MOST_TENANTS = 1000;
/** Some schema changes fail no statement, such as a column that gets a default. */
const DESCRIPTION_MS = 60_000;

interface Description {
  readonly table: EntityTable;
  readonly until: number;
}

export interface EntityStoreOptions {
  readonly registry: Registry;
  readonly dialect: Dialect;
  /** Whether any result is cached, so that a write must name the tables that it reaches. */
  readonly hasCaches: boolean;
  /** Empty where there are no tenants. */
  readonly currentTenant: () => string;
}

/** What one database knows of how an entity is stored. */
export class EntityStore {
  readonly dialect: Dialect;
  readonly generated: GeneratedStatements;
  readonly handWritten: HandWritten;
  /** By tenant, since tenants may have schemas of their own. */
  private readonly descriptions = new LRUCache<string, Description>({
    maxSize: MOST_TENANTS,
    sizeCalculation: () => 1,
  });

  constructor(
    readonly model: EntityModel,
    private readonly options: EntityStoreOptions,
  ) {
    this.dialect = options.dialect;
    this.generated = new GeneratedStatements(model, options.registry, options.hasCaches);
    this.handWritten = findHandWritten(options.registry, model);
  }

  get tenant(): string {
    return this.options.currentTenant();
  }

  /** Undefined where `describe` is due. */
  get table(): EntityTable | undefined {
    const known = this.descriptions.get(this.tenant);
    return known && known.until > Date.now() && !known.table.table.outdated ? known.table : undefined;
  }

  async describe(session: Session): Promise<EntityTable> {
    const { dialect, model, tenant } = this;
    const table = new EntityTable(model, await this.findTable(session), this.options.registry.handlers, dialect);
    this.descriptions.set(tenant, { table, until: Date.now() + DESCRIPTION_MS });
    return table;
  }

  /** A statement failed, perhaps because the table is no longer as it was described. */
  forgetTableAfter(error: unknown): void {
    if (!isConflict(error)) this.descriptions.delete(this.tenant);
  }

  private async findTable(session: Session): Promise<Table> {
    const { name: place, table: written } = this.model;
    const { tables } = this.dialect;
    const run = this.generated.runner(session.with({ tracker: undefined }), 'describe', undefined);
    const dot = written.indexOf('.');
    const exact = await tables.describe(run, {
      schema: dot < 0 ? undefined : written.slice(0, dot),
      name: written.slice(dot + 1),
    });
    if (exact) return exact;
    const names = await tables.tableNames(run, dot >= 0);
    const nameOf = ({ schema, name }: TableName): string => (schema === undefined ? name : `${schema}.${name}`);
    const match = matchName(names, written, nameOf, place);
    const table = match && (await tables.describe(run, match));
    if (table) return table;
    const fix = didYouMean(written, names.map(nameOf)) ?? 'Create it, or correct the name in @Entity.';
    throw new ConfigurationError([{ place, cause: `The database has no table "${written}".`, fix }]);
  }
}
