import { type Lease, type Transaction, withUnknownOutcome } from '@rowbound/connections';
import { ConnectionError, type Outcome, type SqlRequest } from '@rowbound/dialect';
import { accessOf, type BoundSql } from '@rowbound/sql-text';
import type { PreparedSql } from '../api/interceptor';
import { describeValue } from '../cache/cache-key';
import { TransactionCache } from '../cache/transaction-cache';
import { type Call, type CallRequest, invocationOf } from './call';
import { noteQueued, noteSchemaChange, noteSent, outdatedBy, resolveWrites } from './invalidation';

/** What a statement asks of the driver beside its SQL. */
export type Extras = Pick<SqlRequest, 'fetch' | 'wantsKeys' | 'outputs'>;

/** Sends one statement to the database: in the call's transaction, or else on a connection of its own. */
export function send(call: Call, bound: PreparedSql, extras?: Extras): Promise<Outcome> {
  const { execute } = call.services.hooks;
  if (!execute) return route(call, bound, extras);
  let outcome: Outcome | undefined;
  const invocation = { ...invocationOf(call), sql: bound.sql, values: bound.values };
  return execute(
    invocation,
    async ({ sql, values }) => (outcome = await route(call, { ...bound, sql, values }, extras)),
  ).then((result) => ({ ...outcome, ...result }));
}

/** Runs steps that need one connection and must succeed or fail together. */
export function atomically<T>(call: Call, steps: (call: Call) => Promise<T>): Promise<T> {
  const { session } = call;
  if (session.transaction && !session.transaction.isSandbox) return steps(call);
  const outer = session.with({ interrupt: call.interrupt });
  return outer.inOwnTransaction(asksForReplica(call), (inner) => steps({ ...call, session: inner }));
}

export function asksForReplica({ statement, options, services }: CallRequest): boolean {
  const asks = options.replica ?? statement.replica ?? false;
  return asks && statement.kind === 'select' && !statement.affectsData && services.replicas !== undefined;
}

function route(call: Call, bound: PreparedSql, extras: Extras | undefined): Promise<Outcome> {
  const { session, statement, interrupt } = call;
  const { transaction } = session;
  const { sql, values, setup } = bound;
  // In a sandbox a savepoint keeps a failed statement from ending it, as outside a transaction.
  if (transaction ? transaction.isSandbox : setup?.length)
    return atomically(call, (inner) => route(inner, bound, extras));

  const request: SqlRequest = {
    sql,
    values,
    prepare: session.executor !== 'simple',
    exact: statement.isGenerated,
    ...extras,
  };
  if (!transaction) return autocommit(call, request);
  const { connection } = transaction;
  const { paths } = call.services.schemaStore;
  const runRequest = (lease: Lease): Promise<Outcome> =>
    paths.around(lease, request, { transaction, interrupt }, (placed) => connection.run(lease, placed, interrupt));
  const run = (lease: Lease): Promise<Outcome> =>
    setup ? runSetup(call, lease, setup).then(() => runRequest(lease)) : runRequest(lease);
  const cache = sql === call.plainRead ? undefined : TransactionCache.of(transaction);
  if (!cache) return transaction.use(interrupt, run);

  noteQueued(cache, statement, accessOf(sql, call.services.dialect.syntax));
  const sent = transaction.use(interrupt, (lease) => run(lease).finally(() => noteSent(call, cache, statement, sql)));
  // The caller's own transaction commits without us, so there is no later moment to read the catalog.
  return transaction.external ? sent.then((outcome) => resolveWrites(call, cache).then(() => outcome)) : sent;
}

/** Runs a statement's setup in the call's transaction, unless it is in force. */
export async function runSetup(call: Call, lease: Lease, setup: readonly BoundSql[]): Promise<void> {
  const { session, interrupt } = call;
  const transaction = session.transaction as Transaction;
  const { connection } = transaction;
  const wanted = setupText(setup);
  if (connection.setup === wanted) return;
  connection.setup = undefined;
  const prepare = session.executor !== 'simple';
  const run = async (): Promise<void> => {
    for (const { sql, values } of setup) await connection.run(lease, { sql, values, prepare }, interrupt);
  };
  const { paths } = call.services.schemaStore;
  const switches = setup.some((each) => paths.switches(each));
  await (switches ? paths.aroundSetup(lease, wanted, { transaction, interrupt }, run) : run());
  connection.setup = wanted;
}

/** The same for the same statements with the same values. */
export function setupText(setup: readonly BoundSql[]): string {
  return describeValue(setup.map(({ sql, values }) => [sql, values]));
}

async function autocommit(call: Call, request: SqlRequest): Promise<Outcome> {
  const { statement, interrupt } = call;
  const { primary, caches, dialect } = call.services;
  const fromReplica = asksForReplica(call) ? await onReplica(call, request) : undefined;
  if (fromReplica) return fromReplica;

  const outdated = caches.shared && request.sql !== call.plainRead ? await outdatedBy(call, request.sql) : [];
  const lease = primary.take() ?? (await primary.acquire(interrupt));
  try {
    const place = { transaction: undefined, interrupt };
    return await call.services.schemaStore.paths.around(lease, request, place, (placed) =>
      lease.run(placed, interrupt),
    );
  } catch (error) {
    if (!lease.unanswered) throw error;
    const access = accessOf(request.sql, dialect.syntax);
    const writes = statement.kind !== 'select' || access.writes.length > 0 || access.mayWriteMore;
    throw writes || statement.affectsData ? withUnknownOutcome(error, 'The write') : error;
  } finally {
    lease.release();
    if (caches.isOn) noteSchemaChange(call, accessOf(request.sql, dialect.syntax));
    if (outdated.length > 0) await caches.shared?.invalidate(outdated);
  }
}

/** A read is safe to repeat, so one whose replica goes down under it is left to the primary. */
async function onReplica({ services, interrupt }: Call, request: SqlRequest): Promise<Outcome | undefined> {
  const lease = await services.replicas?.acquire(interrupt);
  try {
    return await lease?.run(request, interrupt);
  } catch (error) {
    if (error instanceof ConnectionError) return undefined;
    throw error;
  } finally {
    lease?.release();
  }
}
