import { type Dialect, OptimisticLockError } from '@rowbound/dialect';
import type { Session } from '@rowbound/executor';
import type { EntityColumn, EntityModel, Statement } from '@rowbound/mapping';
import { tableName } from '@rowbound/sql-text';
import type { BulkDelete } from '../plan/dependencies';
import { type FlushPlan, planFlush, type Step } from '../plan/flush-plan';
import { EntityStore } from '../tables/entity-store';
import { asColumn, type Change, isChanged } from '../tracking/changes';
import type { Assign, Entry, IdentityMap } from '../tracking/identity-map';
import type { FlushSummary } from '../unit-of-work';
import { keyOf, PENDING } from '../values/keys';
import { revive, valueOf } from '../values/snapshot-values';
import { groupBy } from './group-by';
import { deleteByHand, insertByHand, nextRevision, updateByHand } from './hand-written-writes';
import { prepareInserts } from './new-rows';
import { insertsBlockUpdates, lockRows } from './row-locks';
import type { Sequences } from './sequences';
import { TableWriter, type Writing } from './table-writer';
import { readUnknownKeys } from './unknown-keys';
import { settleVias } from './via-conflicts';

/** A call of `deleteBy`. */
export interface DeleteBy extends BulkDelete {
  readonly statement: Statement;
  readonly params: unknown;
}

/** What a flush needs of its database. */
export interface FlushTarget {
  readonly dialect: Dialect;
  readonly sequences: Sequences;
  /** The shared cache, if there is one. */
  readonly cache: { invalidate(tables: readonly string[]): Promise<unknown> } | undefined;
  store(model: EntityModel): EntityStore;
}

type Plan = FlushPlan<Change | DeleteBy>;
type Counts = { inserted: number; updated: number; deleted: number };

const COUNTED_AS = { insert: 'inserted', update: 'updated', delete: 'deleted' } as const;

/** One flush, from the changes that were found to the statements that write them. */
export class Flush implements Writing {
  private readonly writers = new Map<EntityModel, TableWriter>();
  private readonly summary = {
    inserted: 0,
    updated: 0,
    deleted: 0,
    statements: 0,
    entities: {} as Record<string, Counts>,
  };

  constructor(
    private readonly target: FlushTarget,
    private readonly map: IdentityMap,
    readonly session: Session,
    readonly assign: Assign,
  ) {}

  readonly sent = (): void => void this.summary.statements++;

  /** If it fails, the caller must see to it that the transaction cannot commit. */
  async run(found: readonly Change[], deleteBys: readonly DeleteBy[]): Promise<FlushSummary> {
    this.markWritten(found);
    try {
      const stores = [...new Set(found.map(({ entity }) => entity))].map((entity) => this.target.store(entity));
      for (const table of await EntityStore.describeAll(stores, this.session)) {
        this.writers.set(table.model, new TableWriter(this.target.store(table.model), table, this));
      }
      const changes = found.filter((change) => change.kind !== 'update' || this.isWritable(change));
      const inserts = changes.filter(({ kind }) => kind === 'insert');
      const withVias = changes.filter(({ kind, entry }) => kind === 'update' && entry.type.vias.length > 0);
      if (withVias.length > 0) await settleVias(withVias, this.writer);
      if (inserts.length > 0) await this.prepare(inserts, changes);
      if (changes.length > 1) await readUnknownKeys(changes, this.writer);

      const dialect = this.target.dialect.tables;
      const operations = [...changes, ...deleteBys];
      const plan = planFlush<Change | DeleteBy>(operations, this.isNullable, dialect.selfReferenceBlocksDelete);
      if (plan.locksFirst || insertsBlockUpdates(changes, dialect)) await lockRows(changes, this.writer);
      if (plan.released.size > 0) await this.release(plan);
      const writeDeferred = plan.deferred.size > 0 ? this.withhold(plan) : undefined;
      for (const step of plan.steps) await this.write(step);
      if (writeDeferred) await writeDeferred();
      for (const { entry } of inserts)
        if (entry.key === undefined && this.map.entries.has(entry.object)) this.map.move(entry, entry.state);
      return this.summary;
    } catch (error) {
      for (const { store, table } of this.writers.values()) store.forgetTableAfter(error, table, this.session);
      if (error instanceof OptimisticLockError) await this.outdateCache(error);
      throw error;
    }
  }

  /** The row may have come from a cache that never heard of the other write, and would come from it at each retry. */
  private async outdateCache({ entity }: OptimisticLockError): Promise<void> {
    const stale = [...this.writers.keys()].filter(({ name }) => name === entity);
    await this.target.cache?.invalidate(stale.map(({ table }) => tableName(table)));
  }

  /** Before anything is awaited, so that what callers do while the statements run counts as a further change. */
  private markWritten(changes: readonly Change[]): void {
    for (const { kind, entry, after } of changes) {
      if (kind === 'delete') this.map.move(entry, 'gone');
      else entry.snapshot = after;
    }
    // An id may have been set or changed since the call of insert, so all old keys go before a new one is taken.
    const rekeyed: Entry[] = [];
    for (const { kind, entry, entity, after } of changes) {
      if (kind !== 'insert') continue;
      if (entry.key === keyOf(after, entity.ids)) entry.state = 'stored';
      else rekeyed.push(entry);
    }
    for (const entry of rekeyed) this.map.move(entry, 'gone');
    for (const entry of rekeyed) this.map.move(entry, 'stored');
  }

  private readonly writer = (entity: EntityModel): TableWriter => this.writers.get(entity) as TableWriter;

  private isWritable(change: Change): boolean {
    const { computed, writable } = this.writer(change.entity).table;
    return computed.length === 0 || writable.some((column) => isChanged(change, column));
  }

  private readonly isNullable = (entity: EntityModel, column: EntityColumn): boolean =>
    column.nullable ?? this.writer(entity).table.column(column).stored.nullable;

  private async prepare(inserts: readonly Change[], changes: readonly Change[]): Promise<void> {
    for (const [entity, own] of groupBy(inserts, ({ entity }) => entity)) {
      await prepareInserts(this.writer(entity), own, this.target.sequences);
    }
    for (const change of changes)
      if (change.references)
        this.fillReferences(
          change,
          change.references.filter(({ keepsKey }) => !keepsKey),
        );
  }

  /** Copies the keys that are known by now into the row and its object. */
  private fillReferences(change: Change, references = change.references ?? []): void {
    const { entry, after, withheld } = change;
    for (const reference of references) {
      const { columns, targetColumns } = reference.key;
      const source = reference.target?.after;
      if (source && targetColumns.some(({ index }) => source[index] === undefined || source[index] === PENDING))
        continue;
      columns.forEach((column, at) => {
        if (withheld?.includes(column)) return;
        if (source) after[column.index] = asColumn(source[(targetColumns[at] as EntityColumn).index], column);
        if (entry.object[column.property] !== valueOf(after[column.index]))
          this.assign(entry.object, column.property, revive(after[column.index]));
      });
      if (!withheld) reference.target = undefined;
    }
  }

  private async release({ released }: Plan): Promise<void> {
    await this.writeColumns(released, () => null);
    for (const [change, columns] of released as ReadonlyMap<Change, EntityColumn[]>) {
      change.before = change.before.slice();
      for (const { index } of columns) change.before[index] = null;
    }
  }

  /** Makes the deferred columns NULL, and gives the function that writes their values. */
  private withhold({ deferred }: Plan): () => Promise<void> {
    const rows = [...(deferred as ReadonlyMap<Change, EntityColumn[]>)].map(([change, columns]) => {
      const values = columns.map(({ index }) => change.after[index]);
      change.withheld = columns;
      for (const { index } of columns) change.after[index] = null;
      return { change, columns, values };
    });
    return () => {
      for (const { change, columns, values } of rows) {
        change.withheld = undefined;
        columns.forEach(({ index }, at) => (change.after[index] = values[at]));
        this.fillReferences(change);
      }
      return this.writeColumns(deferred, ({ after }, { index }) => after[index]);
    };
  }

  /** Half of a row's write, so the revision is left to the other half. */
  private async writeColumns(
    rows: Plan['released'],
    value: (change: Change, column: EntityColumn) => unknown,
  ): Promise<void> {
    for (const [entity, own] of groupBy(rows.keys() as Iterable<Change>, ({ entity }) => entity)) {
      const writer = this.writer(entity);
      const has = (change: Change, { index }: EntityColumn): boolean =>
        rows.get(change)?.some((each) => each.index === index) ?? false;
      const columns = writer.table.columns.filter((column) => own.some((change) => has(change, column)));
      await writer.write(
        own,
        columns,
        (change, column) => (has(change, column) ? value(change, column) : undefined),
        false,
      );
    }
  }

  private async write({ kind, entity, operations, ordered }: Step<Change | DeleteBy>): Promise<void> {
    if (kind === 'deleteBy') {
      for (const { statement, params } of operations as DeleteBy[]) {
        this.sent();
        this.count(entity, 'deleted', (await this.session.write(statement, params)).count);
      }
      return;
    }
    const changes = operations as Change[];
    const writer = this.writer(entity);
    const { handWritten } = writer.store;
    for (const change of changes) if (change.references) this.fillReferences(change);
    if (kind === 'insert') {
      await ((handWritten.insert ?? handWritten.bulkInsert) ? insertByHand(writer, changes) : writer.insert(changes));
    } else if (kind === 'delete') {
      await (handWritten.delete ? deleteByHand(writer, handWritten.delete, changes) : writer.delete(changes, ordered));
    } else {
      await (handWritten.update ? updateByHand(writer, handWritten.update, changes) : writer.update(changes));
      const { revision, computed } = writer.table;
      if (revision)
        for (const change of changes) writer.set(change, revision, nextRevision(change.before[revision.index]));
      if (computed.length > 0) await writer.readBack(changes, computed);
    }
    this.count(entity, COUNTED_AS[kind], changes.length);
  }

  private count({ name }: EntityModel, what: keyof Counts, rows: number): void {
    const { entities } = this.summary;
    if (!Object.hasOwn(entities, name)) entities[name] = { inserted: 0, updated: 0, deleted: 0 };
    (entities[name] as Counts)[what] += rows;
    this.summary[what] += rows;
  }
}
