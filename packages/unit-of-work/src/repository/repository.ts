import { misuse } from '@rowbound/dialect';
import type { Session, StatementCalls } from '@rowbound/executor';
import { type Page, type PageRequest, type Statement, unknownOptions } from '@rowbound/mapping';
import { type Class, ConfigurationError, isObject } from '@rowbound/reflection';
import type { Commands } from '../context/commands';
import { WorkContext } from '../context/work-context';
import { idRow, lockOf, selectById } from '../tables/select-by-id';
import type { EntityType, Fields } from '../tracking/entity-types';
import type { EntityId, GetOptions } from '../unit-of-work';
import { orderOf, whereOf } from './find-by-example';
import { upsert } from './upsert';

/** Rows whose columns all equal these values. A list matches any of its items, and null matches NULL. */
export type Filter<T> = { readonly [K in keyof T]?: T[K] | null | readonly (T[K] | null)[] };

type SortKey<T> = (keyof T & string) | { readonly [K in keyof T]?: 'asc' | 'desc' };

/** The order and window of `find`. */
export interface FindOptions<T> extends Partial<PageRequest> {
  /** `'name'`, `{ name: 'desc' }` or a list of those. The id always comes last. */
  readonly orderBy?: SortKey<T> | readonly SortKey<T>[];
}

/** How `upsert` treats rows that exist. */
export interface UpsertOptions<T> {
  /** The unique key that tells whether a row exists. Default: the id. */
  readonly on?: (keyof T & string) | readonly (keyof T & string)[];
  /** The columns that an existing row takes. Default: each that is not undefined. */
  readonly update?: readonly (keyof T & string)[];
}

interface Binding {
  readonly commands: Commands;
  readonly calls: StatementCalls;
  readonly type: EntityType;
}

const declaredEntities = new WeakMap<object, Class>();
const bindings = new WeakMap<object, Binding>();

/**
 * Reads and writes one entity with no SQL. Get one from `db.repository`, or extend it in a `@Mapper` class. Inside a
 * unit of work its writes are buffered there; outside, each commits by itself.
 */
export class Repository<T extends object> {
  /** A mapper names its entity here or in `@Mapper({ entity })`. */
  constructor(entity?: Class<T>) {
    if (entity) declaredEntities.set(this, entity);
  }

  /** The entity with this key, or null. */
  async get(id: EntityId, options?: GetOptions): Promise<T | null> {
    const { commands, calls, type } = bindingOf(this);
    const session = calls.active();
    const work = WorkContext.of(session);
    if (work) return work.get(type.model.type as Class<T>, id, options);
    const lock = options && lockOf(type, options);
    if (lock && !session.inTransaction) throw misuse(`A lock on a ${type.model.name} needs a transaction to hold it.`);
    return selectById(session, commands.shared.store(type.model), idRow(type, id), lock) as Promise<T | null>;
  }

  /** The entities that match. */
  find(filter: Filter<T> = {}, options: FindOptions<T> = {}): Promise<T[]> {
    return query(this, 'select', filter, options, (session, statement, window) =>
      session.selectList(statement, filter, window),
    );
  }

  /** One page of the entities that match, and their total. */
  page(filter: Filter<T>, options: FindOptions<T> & PageRequest): Promise<Page<T>> {
    return query(this, 'select', filter, options ?? {}, (session, statement, window) =>
      session.selectPage(statement, filter, window as PageRequest),
    );
  }

  /** How many rows match. */
  count(filter: Filter<T> = {}): Promise<number> {
    return query(
      this,
      'count',
      filter,
      {},
      (session, statement) => session.selectOne(statement, filter) as Promise<number>,
    );
  }

  /** Inserts an entity or a list of them, and gives that back. */
  insert<Given extends T | readonly T[]>(entities: Given): Promise<Given> {
    return buffer(this, 'insert', entities);
  }

  /** Writes each property that is not undefined, with the revision check. */
  update<Given extends T | readonly T[]>(entities: Given): Promise<Given> {
    return buffer(this, 'update', entities);
  }

  /** Deletes an entity or a list of them, with the revision check. */
  async delete(entities: T | readonly T[]): Promise<void> {
    await buffer(this, 'delete', entities);
  }

  /** Inserts the rows that are new and updates the others, at once and with no revision check. */
  async upsert(rows: Partial<T> | readonly Partial<T>[], options: UpsertOptions<T> = {}): Promise<void> {
    const { commands, calls, type } = bindingOf(this);
    requireKnown(options, ['on', 'update'], type);
    const objects = [rows].flat() as Fields[];
    if (objects.some((row) => !isObject(row))) throw misuse(`Each row to upsert must be a ${type.model.name}.`);
    if (objects.length === 0) return;
    await commands.run(calls.active(), (work) => upsert(commands.shared, work as WorkContext, type, objects, options));
  }
}

/** Connects a repository to a database. `entity` is what its `@Mapper` names. */
export function bindRepository(repository: object, commands: Commands, calls: StatementCalls, entity?: Class): void {
  const type = declaredEntities.get(repository) ?? entity;
  if (!type) {
    const fix = 'Write @Mapper({ entity: TheEntity }), or call super(TheEntity) in its constructor.';
    throw new ConfigurationError([
      { place: repository.constructor.name, cause: 'This repository names no entity.', fix },
    ]);
  }
  bindings.set(repository, { commands, calls, type: commands.shared.types.ofClass(type) });
}

function bindingOf(repository: object): Binding {
  const binding = bindings.get(repository);
  if (binding) return binding;
  throw misuse('This repository has no database. Get it from db.repository() or db.getMapper(), not with new.');
}

function requireKnown(options: object, known: readonly string[], { model }: EntityType): void {
  const problems = unknownOptions(options, known, `repository(${model.name})`);
  if (problems.length > 0) throw new ConfigurationError(problems);
}

async function query<T, Result>(
  repository: object,
  action: 'select' | 'count',
  filter: unknown,
  options: FindOptions<T>,
  run: (session: Session, statement: Statement, window: Partial<PageRequest>) => Promise<Result>,
): Promise<Result> {
  const { commands, calls, type } = bindingOf(repository);
  requireKnown(options, ['orderBy', 'offset', 'limit'], type);
  const { orderBy, ...window } = options;
  const session = calls.active();
  const store = commands.shared.store(type.model);
  const table = store.known(session) ?? (await store.describe(session));
  const { sql: where, values } = whereOf(table, filter, store.dialect);
  const sql =
    action === 'count'
      ? `select count(*) from ${table.table.sql}${where}`
      : table.select + where + orderOf(table, orderBy);
  try {
    return await run(session, store.generated.statement(action, { sql, values }), window);
  } catch (error) {
    store.forgetTableAfter(error, table, session);
    throw error;
  }
}

async function buffer<Given>(repository: object, action: 'insert' | 'update' | 'delete', given: Given): Promise<Given> {
  const { commands, calls, type } = bindingOf(repository);
  const entities = [given].flat() as object[];
  if (!entities.every((entity) => entity instanceof type.model.type)) {
    const { name } = type.model.type;
    throw misuse(
      `This repository can ${action} only instances of ${name}. Make one with Object.assign(new ${name}(), values).`,
    );
  }
  await commands.run(calls.active(), (work) => entities.forEach((entity) => work[action](entity)));
  return given;
}
