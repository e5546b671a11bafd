import { isConflict } from '@rowbound/connections';
import type { Table, TableName } from '@rowbound/dialect';
import type { Engine, Session } from '@rowbound/executor';
import type { EntityModel } from '@rowbound/mapping';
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

/** What one database knows of how an entity is stored. */
export class EntityStore {
  readonly generated: GeneratedStatements;
  readonly handWritten: HandWritten;
  /** By tenant, since tenants may have schemas of their own. */
  private readonly descriptions = new LRUCache<string, Description>({
    maxSize: MOST_TENANTS,
    sizeCalculation: () => 1,
  });

  constructor(
    readonly engine: Engine,
    readonly model: EntityModel,
  ) {
    this.generated = new GeneratedStatements(engine, model);
    this.handWritten = findHandWritten(engine.registry, model);
  }

  get tenant(): string {
    return this.engine.settings.tenant?.() ?? '';
  }

  /** Undefined where `describe` is due. */
  get table(): EntityTable | undefined {
    const known = this.descriptions.get(this.tenant);
    return known && known.until > Date.now() && !known.table.table.outdated ? known.table : undefined;
  }

  async describe(session: Session): Promise<EntityTable> {
    const { engine, model, tenant } = this;
    const table = new EntityTable(model, await this.findTable(session), engine.registry.handlers, engine.dialect);
    this.descriptions.set(tenant, { table, until: Date.now() + DESCRIPTION_MS });
    return table;
  }

  /** A statement failed, perhaps because the table is no longer as it was described. */
  doubt(error: unknown): void {
    if (!isConflict(error)) this.descriptions.delete(this.tenant);
  }

  private async findTable(session: Session): Promise<Table> {
    const { name: place, table: written } = this.model;
    const { tables } = this.engine.dialect;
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
