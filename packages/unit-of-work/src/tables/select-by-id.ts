import { misuse, type RowLock } from '@rowbound/dialect';
import type { Session } from '@rowbound/executor';
import { unknownOptions } from '@rowbound/mapping';
import { BindingError, ConfigurationError, MappingError } from '@rowbound/reflection';
import type { EntityType, Fields, Snapshot } from '../tracking/entity-types';
import type { GetOptions } from '../unit-of-work';
import { idOf } from '../values/keys';
import type { EntityStore } from './entity-store';

/** An id as users write it, as the snapshot of a row. */
export function idRow(type: EntityType, id: unknown): Snapshot {
  const { name, ids } = type.model;
  const row: Snapshot = [];
  for (const column of ids) {
    const value = ids.length === 1 ? id : (id as Fields | undefined)?.[column.property];
    if (value == null) {
      const wanted = ids.length === 1 ? column.property : `{ ${ids.map(({ property }) => property).join(', ')} }`;
      throw new BindingError(`${name}.${column.property} is ${value}, so it names no row. Pass ${wanted}.`);
    }
    if (typeof value === 'object' && column.type === undefined && !type.isScalar(value)) {
      throw new BindingError(`${name}.${column.property}: an object cannot be this id. Pass its value.`);
    }
    row[column.index] = type.capture(column, value);
  }
  return row;
}

export function lockOf({ model }: EntityType, options: GetOptions): RowLock | undefined {
  const place = `get(${model.name})`;
  const problems = unknownOptions(options, ['lock', 'skipLocked'], place);
  if (problems.length > 0) throw new ConfigurationError(problems);
  const { lock, skipLocked = false } = options;
  if (lock === 'update' || lock === 'share') return { lock, skipLocked };
  if (lock === undefined && !skipLocked) return undefined;
  throw misuse(`${place}: \`lock\` must be 'update' or 'share'.`);
}

export async function selectById(
  session: Session,
  store: EntityStore,
  row: Snapshot,
  lock: RowLock | undefined,
): Promise<object | null> {
  const { model, handWritten, generated } = store;
  const id = idOf(model, row);
  if (handWritten.select && !lock) {
    const found = await session.selectOne<object>(handWritten.select, id);
    if (found === null || found instanceof model.type) return found;
    throw new MappingError(
      `It does not give a ${model.name}, so get() cannot use it. Set its result type, or rename it.`,
      {
        statementId: handWritten.select.id,
      },
    );
  }
  const table = store.known(session) ?? (await store.describe(session));
  const values = table.ids.map(({ encode, index }) => encode(row[index]));
  const sql = lock ? `${table.selectById} ${store.dialect.tables.lockClause(lock)}` : table.selectById;
  try {
    return await session.selectOne<object>(generated.statement(lock ? 'lock' : 'select', { sql, values }), id);
  } catch (error) {
    store.forgetTableAfter(error, table, session);
    throw error;
  }
}
