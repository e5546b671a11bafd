import type { DataSource } from '@rowbound/connections';
import { tableName } from '@rowbound/sql-text';

/** A table that every write names, and on which a read of a view depends. */
const ANY_TABLE = '*';

/** What the catalog says about tables that a statement reaches without naming them. */
export class TableLinks {
  private views = new Set<string>();
  private dependents = new Map<string, string[]>();

  async load(source: DataSource): Promise<void> {
    const sql = source.dialect.tableLinks;
    if (!sql) return;
    const lease = await source.acquire(undefined);
    const { rows } = await lease.run({ sql, values: [] }, undefined).finally(() => lease.release());
    this.views = new Set();
    this.dependents = new Map();
    for (const [name, dependent] of rows) {
      const table = tableName(String(name));
      if (dependent === null) this.views.add(table);
      else this.dependents.set(table, [...(this.dependents.get(table) ?? []), tableName(String(dependent))]);
    }
  }

  /** What a read of these tables depends on. */
  behind(tables: readonly string[]): readonly string[] {
    return tables.some((table) => this.views.has(table)) ? [ANY_TABLE] : tables;
  }

  /** What a write of these tables may change; undefined for all. */
  outdatedBy(tables: readonly string[]): string[] | undefined {
    if (tables.some((table) => this.views.has(table))) return undefined;
    const reached = new Set(tables);
    for (const table of reached) for (const dependent of this.dependents.get(table) ?? []) reached.add(dependent);
    return [...reached, ANY_TABLE];
  }
}
