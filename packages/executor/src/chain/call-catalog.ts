import type { Lease } from '@rowbound/connections';
import { ConnectionError, DatabaseError, type ReadCatalog, type SchemaModel } from '@rowbound/dialect';
import type { BoundSql } from '@rowbound/sql-text';
import type { SessionCatalog } from '../catalog/session-catalog';
import { answer, type Question } from '../catalog/lookup';
import type { Call } from './call';

/** Where something runs: a call, or the commit of its transaction. */
export type Place = Pick<Call, 'session' | 'services' | 'interrupt'>;

/** The catalog as the session's last statement saw it, unless `schema` gives another. */
export function catalogOf(
  place: Place,
  schema: SchemaModel = place.services.schemas.of(place.session),
): SessionCatalog {
  const { dialect, builtIns } = place.services;
  const read: ReadCatalog = async (select) => {
    const { session, services, interrupt } = place;
    const run = async (lease: Lease): ReturnType<ReadCatalog> => (await lease.runUnseen(select, interrupt)).rows;
    // A transaction may hold the pool's only connection.
    if (session.transaction) return session.transaction.use(interrupt, run);
    const lease = await services.primary.acquire(interrupt);
    return run(lease).finally(() => lease.release());
  };
  return {
    syntax: dialect.syntax,
    schema,
    textEquality: dialect.textEquality,
    read,
    get knownBuiltIns() {
      return builtIns.known;
    },
    builtIns: () => builtIns.load(read),
  };
}

/** The catalog as the session's next statement will see it. `setup` is that statement's, if it is known. */
export function nextCatalogOf(place: Place, setup?: readonly BoundSql[]): SessionCatalog | Promise<SessionCatalog> {
  const { schemas } = place.services;
  const schema = setup ? schemas.after(place.session, setup) : schemas.next(place.session);
  return schema instanceof Promise ? schema.then((found) => catalogOf(place, found)) : catalogOf(place, schema);
}

/** Whether the call can go on without the catalog. Outside a transaction, a replica may answer while the primary is down. */
export function isCatalogFault(error: unknown, { session, services }: Place): boolean {
  if (error instanceof ConnectionError) return !session.transaction && services.replicas !== undefined;
  const isTransactionOver = session.transaction?.connection.lease?.state === 'failed';
  return error instanceof DatabaseError && !isTransactionOver;
}

/** Undefined where the catalog cannot be read. That fails no call: the caches then assume the worst. */
export async function askCatalog<T>(
  place: Place,
  catalog: SessionCatalog | Promise<SessionCatalog>,
  question: Question<T>,
): Promise<T | undefined> {
  try {
    return await answer(await catalog, question);
  } catch (error) {
    if (!isCatalogFault(error, place)) throw error;
    const { services } = place;
    const message = 'The catalog cannot be read, so results are not cached and a write outdates them all.';
    services.warnings.warnOnce(services.builtIns, message, error);
    return undefined;
  }
}
