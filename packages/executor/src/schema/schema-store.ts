import type { DataSource, Lease } from '@rowbound/connections';
import { LRUCache } from 'lru-cache';
import { ConnectionWatch, type SearchPath } from './connection-watch';
import { KnownSchema } from './known-schema';
import { SearchPaths } from './search-paths';

/** In columns, of all tenants together: some tens of megabytes. */
const MOST_KEPT = 150_000;
const MOST_OWN_SCHEMAS = 16;

/** Keeps what is known of the schema, apart for each tenant, search path and role. */
export class SchemaStore {
  readonly watch: ConnectionWatch;
  readonly paths: SearchPaths;
  private readonly shared = new LRUCache<string, KnownSchema>({
    maxSize: MOST_KEPT,
    sizeCalculation: ({ size }) => Math.min(size, MOST_KEPT),
  });

  constructor(primary: DataSource, replicas: readonly DataSource[]) {
    this.watch = new ConnectionWatch([primary, ...replicas], () => this.forget());
    this.paths = new SearchPaths(primary.dialect.catalog, this.watch);
  }

  /** What a connection may use. One with uncommitted DDL or temporary tables shares nothing with the others. */
  schemaAt(tenant: string, { path, role }: SearchPath, lease: Lease | undefined): KnownSchema {
    const key = keyOf(tenant, path, role);
    const state = this.watch.stateOf(lease);
    const own = state?.seesOwnTables ? state.ownSchemas : undefined;
    const known = (own ?? this.shared).get(key);
    if (known && !known.isOver) return known;
    if (own && own.size >= MOST_OWN_SCHEMAS) own.clear();
    const fresh = new KnownSchema();
    (own ?? this.shared).set(key, fresh);
    return fresh;
  }

  /** Counts what has been added to a schema. */
  weigh(tenant: string, { path, role }: SearchPath, schema: KnownSchema): void {
    const key = keyOf(tenant, path, role);
    if (this.shared.peek(key) !== schema) return;
    // The cache weighs a value only as it enters.
    this.shared.delete(key);
    this.shared.set(key, schema);
  }

  forget(): void {
    this.shared.clear();
    this.watch.forgetOwnSchemas();
    this.paths.forget();
  }
}

/** Empty if all parts are. No name holds the character that divides them. */
export function keyOf(tenant: string, path: string, role = ''): string {
  return path === '' && role === '' ? tenant : `${tenant}\0${path}\0${role}`;
}
