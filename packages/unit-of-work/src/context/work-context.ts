import type { Transaction } from '@rowbound/connections';
import { misuse, TransactionClosedError } from '@rowbound/dialect';
import type { CursorWatch, Participant, Session, TransactionBody } from '@rowbound/executor';
import type { LoadedColumns } from '@rowbound/mapping';
import type { Class } from '@rowbound/reflection';
import { type DeleteBy, Flush } from '../flush/flush';
import { generateIds } from '../flush/new-rows';
import { idRow, lockOf, selectById } from '../tables/select-by-id';
import { type Change, findChanges } from '../tracking/changes';
import type { EntityType, Fields } from '../tracking/entity-types';
import { type Assign, IdentityMap } from '../tracking/identity-map';
import { OpenCursors } from '../tracking/open-cursors';
import { UndoLog } from '../tracking/undo-log';
import type { EntityId, FlushSummary, GetOptions, UnitOfWork } from '../unit-of-work';
import { type Key, keyOf } from '../values/keys';
import { Branches } from './branches';
import type { SharedState } from './shared-state';

const NOTHING: FlushSummary = Object.freeze({
  inserted: 0,
  updated: 0,
  deleted: 0,
  statements: 0,
  entities: Object.freeze({}),
});
const MOST_FINAL_FLUSHES = 10;

/** The state of one unit of work, which nested ones share. */
export class WorkContext implements UnitOfWork, Participant {
  /** How many of the running commands ask for `flush: 'auto'`. */
  autoFlushers = 0;
  readonly assign: Assign;
  readonly map: IdentityMap;
  private readonly base: Session;
  /** Takes this one's place while it flushes, so that statements which plugins send then set off no flush. */
  private readonly bystander: Participant = { adopt: (fresh) => fresh };
  private readonly branches = new Branches();
  private readonly undoLog = new UndoLog();
  private cursors: OpenCursors | undefined;
  private deleteBys: DeleteBy[] = [];
  private pendingIds: Promise<unknown>[] = [];
  private calls = 0;
  private flushing = false;
  private ended = false;

  constructor(
    private readonly shared: SharedState,
    outer: Session,
  ) {
    this.base = outer.with({ tracker: this });
    this.assign = (object, property, value) =>
      this.undoLog.assign(this.session.transaction as Transaction, object, property, value);
    this.map = new IdentityMap(shared.types, this.assign);
  }

  /** The unit of work that a session runs in, if it has not ended. */
  static of({ tracker }: Session): WorkContext | undefined {
    return tracker instanceof WorkContext && !tracker.ended ? tracker : undefined;
  }

  get session(): Session {
    const current = this.shared.transactions.current();
    return current.tracker === this ? current : this.base.active();
  }

  insert<T extends object>(entity: T): T {
    const type = this.writable('insert', this.shared.types.ofObject(entity));
    const isKnown = this.map.entries.get(entity)?.state === 'new';
    const pending = isKnown ? undefined : generateIds(entity as Fields, type.model, this.assign);
    // The flush reports a generator's failure.
    pending?.catch(() => undefined);
    if (pending) this.pendingIds.push(pending);
    this.map.insert(entity as Fields, type, this.calls);
    return entity;
  }

  update<T extends object>(entity: T): T {
    this.map.attach(entity as Fields, this.writable('update', this.shared.types.ofObject(entity)));
    return entity;
  }

  delete(entity: object): void {
    this.map.delete(entity as Fields, this.writable('delete', this.shared.types.ofObject(entity)), this.calls);
  }

  deleteBy(type: Class, statementId: string, params?: unknown): void {
    const { model } = this.writable('deleteBy', this.shared.types.ofClass(type));
    const statement = this.shared.registry.statement(statementId);
    if (statement.kind === 'select')
      throw misuse(`deleteBy of ${model.name} needs a statement that writes.`, { statementId });
    this.deleteBys.push({ kind: 'deleteBy', entity: model, order: this.calls, statement, params });
  }

  async get<T extends object>(entityClass: Class<T>, id: EntityId, options?: GetOptions): Promise<T | null> {
    const type = this.shared.types.ofClass(entityClass);
    const session = this.open('get', type);
    const lock = options && lockOf(type, options);
    const row = idRow(type, id);
    // Like a query, it waits for another branch's savepoint, whose failure would undo what the caller does next.
    while (this.branches.isBesideSavepoint(session) && this.shared.transactions.current().tracker === this)
      await this.branches.awaitTurn(session);
    const entry = this.map.find(type, keyOf(row, type.model.ids) as Key);
    if (entry?.state === 'deleted') return null;
    if (entry && entry.object instanceof entityClass) {
      const isWhole = type.model.columns.every(({ property }) => entry.object[property] !== undefined);
      if (entry.state === 'new' || (isWhole && !lock)) return entry.object as T;
    }
    const reader = lock ? session.with({ tracker: this.refresher() }) : session;
    return selectById(reader, this.shared.store(type.model), row, lock) as Promise<T | null>;
  }

  async flush(): Promise<FlushSummary> {
    const session = this.open('flush');
    if (this.isInsideFlush)
      throw misuse('flush() was called during a flush. In a flush hook, `next` does the writing.');
    const mutex = this.branches.mutexOf(session);
    const locked = mutex.lock(session.interrupt);
    if (locked) await locked;
    try {
      return await this.flushNow(session);
    } finally {
      mutex.unlock();
    }
  }

  clear(): void {
    this.open('clear');
    this.map.clear(this.cursors?.entries());
    this.deleteBys = [];
    this.pendingIds = [];
  }

  afterCommit(callback: () => unknown): void {
    this.open('afterCommit').afterCommit(callback);
  }

  /** Runs the outermost command, and writes what it changed. */
  async run<T>(body: (work: UnitOfWork) => T | Promise<T>): Promise<T> {
    try {
      const result = await this.base.run(() => body(this));
      // Flush hooks and parallel branches may add to the work while it is being written.
      for (let round = 0; round < MOST_FINAL_FLUSHES; round++) {
        const { calls } = this;
        const summary = await this.flush();
        if (calls === this.calls && (summary === NOTHING || !this.shared.flushHook)) return result;
      }
      throw misuse('Each flush leaves more to write. A flush hook must make its changes before it calls `next`.');
    } finally {
      this.ended = true;
    }
  }

  adopt(fresh: object, loaded: LoadedColumns, written: boolean): object | undefined {
    return this.ended ? fresh : this.map.adopt(fresh as Fields, loaded, written);
  }

  joined(object: object, property: string): void {
    this.map.joined(object, property);
  }

  /** A query also waits for a running flush, whose new rows it would not recognise. */
  beforeStatement(): Promise<unknown> | undefined {
    if (this.ended || (this.autoFlushers === 0 && !this.flushing) || this.isInsideFlush) return undefined;
    if (this.autoFlushers > 0) return this.flush();
    return this.branches.awaitTurn(this.session);
  }

  watchCursor(ahead: () => readonly unknown[]): CursorWatch {
    return (this.cursors ??= new OpenCursors(this.map)).watch(ahead);
  }

  async aroundSavepoint<T>(open: (body: TransactionBody<T>) => Promise<T>, body: TransactionBody<T>): Promise<T> {
    if (this.ended) return open(body);
    const outer = this.session;
    const mutex = this.branches.mutexOf(outer);
    await mutex.lock(outer.interrupt);
    let inner: Transaction | undefined;
    try {
      await this.flushNow(outer);
      return await open(async (session, attempt) => {
        inner = session.transaction as Transaction;
        this.branches.enter(inner, this.checkpoint());
        const result = await body(session, attempt);
        await this.flush();
        return result;
      });
    } finally {
      if (inner) this.branches.leave(inner);
      mutex.unlock();
    }
  }

  private checkpoint(): () => void {
    const restoreMap = this.map.checkpoint();
    const [deleteBys, pendingIds] = [this.deleteBys.slice(), this.pendingIds.slice()];
    return () => {
      restoreMap();
      this.deleteBys = deleteBys;
      this.pendingIds = pendingIds;
    };
  }

  private get isInsideFlush(): boolean {
    return this.flushing && this.shared.transactions.current().tracker === this.bystander;
  }

  private async flushNow(outer: Session): Promise<FlushSummary> {
    this.flushing = true;
    try {
      if (this.pendingIds.length > 0) await this.awaitIds();
      const changes = findChanges(this.map.entries);
      if (changes.length === 0 && this.deleteBys.length === 0) return NOTHING;
      const session = outer.with({ tracker: this.bystander, readOnly: this.base.readOnly });
      if (session.readOnly)
        throw misuse(`This unit of work is read-only, but a ${changes[0]?.entity.name} was changed in it.`);
      return await session.run(() =>
        this.shared.flushHook ? this.writeHooked(session, changes) : this.write(session, changes),
      );
    } catch (error) {
      outer.transaction?.doom(error);
      throw error;
    } finally {
      this.flushing = false;
    }
  }

  private async awaitIds(): Promise<void> {
    while (this.pendingIds.length > 0) await Promise.all(this.pendingIds.splice(0));
  }

  private write(session: Session, changes: readonly Change[]): Promise<FlushSummary> {
    const transaction = session.transaction as Transaction;
    const assign: Assign = (object, property, value) => this.undoLog.assign(transaction, object, property, value);
    return new Flush(this.shared, this.map, session, assign).run(changes, this.deleteBys.splice(0));
  }

  private writeHooked(session: Session, changes: readonly Change[]): Promise<FlushSummary> {
    const objects = (kind: Change['kind']): object[] =>
      changes.filter((change) => change.kind === kind).map(({ entry }) => entry.object);
    return this.shared.throughFlushHooks(
      { inserts: objects('insert'), updates: objects('update'), deletes: objects('delete'), work: this },
      () => this.awaitIds().then(() => this.write(session, findChanges(this.map.entries))),
    );
  }

  /** For a locked read, whose row is the latest there is. */
  private refresher(): Participant {
    return { adopt: (fresh, loaded) => this.adopt(fresh, loaded, true), beforeStatement: () => this.beforeStatement() };
  }

  private writable(action: string, type: EntityType): EntityType {
    const { readOnly, transaction } = this.open(action, type);
    if (readOnly) throw misuse(`This unit of work is read-only, so it takes no ${action} of ${type.model.name}.`);
    if (transaction?.child) this.branches.noteCall(transaction, `${action}(${type.model.name})`);
    this.calls++;
    return type;
  }

  private open(action: string, type?: EntityType): Session {
    const { session } = this;
    if (!this.ended && session.transaction?.isOpen) return session;
    throw new TransactionClosedError(
      `The unit of work has ended, so ${action}(${type?.model.name ?? ''}) was not run. Await it inside the unit of work.`,
    );
  }
}
