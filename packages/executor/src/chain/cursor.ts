import { Interrupt } from '@rowbound/connections';
import type { DriverCursor, Outcome } from '@rowbound/dialect';
import { type RawRow, type ResultColumn, rowKey, type Statement } from '@rowbound/mapping';
import { BindingError, MappingError, RowboundError } from '@rowbound/reflection';
import type { BoundSql } from '@rowbound/sql-text';
import { LRUCache } from 'lru-cache';
import type { Session } from '../session/session';
import type { SelectOptions } from '../session/sql-session';
import { bind } from './bind';
import { type Call, intercepted, runCall, timeoutOf } from './call';
import { mapResults } from './nested-selects';
import { asksForReplica, runSetup, send } from './send';

const DEFAULT_FETCH_SIZE = 1000;
const REMEMBERED_PARENTS = 10_000;
const END_AFTER_ABORT_MS = 1000;

/** Streams a select's results in batches. Outside a transaction it takes one, which it ends on every exit. */
export async function* streamResults(
  outer: Session,
  statement: Statement,
  parameter: unknown,
  given: SelectOptions,
): AsyncGenerator<unknown, void> {
  const { engine } = outer;
  const { offset = 0, limit = Infinity } = given;
  const options = {
    ...given,
    fetchSize: given.fetchSize ?? statement.fetchSize ?? engine.settings.fetchSize ?? DEFAULT_FETCH_SIZE,
  };
  const replica = asksForReplica({ statement, options, session: outer });
  const own = outer.transaction || engine.dialect.hasFreeCursors ? undefined : engine.openSession({}, replica);
  const session = own ?? outer;
  const reader = new BatchReader();
  let failure: { readonly error: unknown } | undefined;
  let batch: unknown[] = [];
  let next = 0;
  const watch = outer.tracker?.watchCursor?.(() => batch.slice(next));
  try {
    for (let position = 0; !reader.done && position < offset + limit;) {
      batch = await runCall(session, statement, parameter, options, (call) => intercepted(call, reader.next));
      // A hook that answers by itself has given all there is.
      if (!reader.started) reader.done = true;
      for (next = 0; next < batch.length;) {
        const result = batch[next++];
        if (watch?.omits(result)) continue;
        if (position >= offset && position < offset + limit) yield result;
        position++;
      }
    }
  } catch (error) {
    failure = { error };
    throw error;
  } finally {
    watch?.end();
    let interrupt: Interrupt | undefined;
    try {
      interrupt = limitsOfEnd(session, statement, options);
      const ending = interrupt ? session.with({ interrupt }) : session;
      await reader.close(ending);
      if (own?.transaction?.isOpen) {
        if (!failure) await engine.transactions.commit(ending);
        else if (own.transaction.link.lease) await engine.transactions.rollback(ending, failure.error);
      }
    } finally {
      interrupt?.dispose();
      await own?.close();
    }
  }
}

/** The end of a cursor is bounded like each of its reads. A signal that is spent would not let it start. */
function limitsOfEnd(session: Session, statement: Statement, options: SelectOptions): Interrupt | undefined {
  const { signal } = options;
  return signal?.aborted
    ? Interrupt.of('statement', END_AFTER_ABORT_MS, undefined, session.interrupt)
    : Interrupt.of('statement', timeoutOf(session, statement, options), signal, session.interrupt);
}

class BatchReader {
  started = false;
  done = false;
  private more: DriverCursor | undefined;
  private setup: readonly BoundSql[] | undefined;
  private values: readonly unknown[] = [];
  /** The rows of the last parent, which may go on in the next batch. */
  private held: readonly RawRow[] = [];
  private finished: LRUCache<string, true> | undefined;

  readonly next = async (call: Call): Promise<unknown[]> => {
    const { columns, rows, more } = await (this.more ? this.readMore(call, this.more) : this.open(call));
    this.more = more;
    this.done = !more;
    return mapResults(call, { columns, rows: this.whole(call, columns, rows) });
  };

  async close({ engine, transaction, interrupt }: Session): Promise<void> {
    const { more } = this;
    if (more && engine.dialect.hasFreeCursors) return more.close();
    if (!more || !transaction?.isOpen) return;
    // Where this fails the transaction has failed too, and its end closes the cursor.
    await transaction.use(interrupt, (lease) => lease.guard('', [], interrupt, () => more.close())).catch(() => {});
  }

  private async open(call: Call): Promise<Outcome> {
    const fetch = call.options.fetchSize as number;
    if (!Number.isSafeInteger(fetch) || fetch < 1)
      throw new BindingError('`fetchSize` must be a whole number above 0.');
    this.started = true;
    const bound = await bind(call);
    this.setup = bound.setup;
    this.values = bound.values;
    return send(call, bound, { fetch });
  }

  private readMore(call: Call, cursor: DriverCursor): Promise<Outcome> {
    const { session, interrupt } = call;
    if (!session.transaction) {
      interrupt?.check();
      const { dialect, primary } = session.engine;
      return cursor.read().catch((error: unknown) => {
        throw error instanceof RowboundError
          ? error
          : dialect.translate(error, primary.showValues ? undefined : this.values);
      });
    }
    return session.transaction.use(interrupt, async (lease) => {
      // The server reads settings as it makes each row, and a statement since the last batch may have changed them.
      if (this.setup) await runSetup(call, lease, this.setup);
      return lease.guard('', this.values, interrupt, () => cursor.read());
    });
  }

  /** The rows of the parents that are complete. */
  private whole({ statement }: Call, columns: readonly ResultColumn[], fresh: readonly RawRow[]): readonly RawRow[] {
    const identity = statement.results.for(columns).groupsBy;
    if (!identity) return fresh;
    const rows = this.held.concat(fresh);
    const keys = rows.map((row) => String(rowKey(row, identity)));
    const finished = (this.finished ??= new LRUCache({ max: REMEMBERED_PARENTS }));
    let end = 0;
    for (const [index, key] of keys.entries()) {
      if (index + 1 < keys.length ? key === keys[index + 1] : !this.done) continue;
      if (finished.has(key)) {
        throw new MappingError(
          "A parent's rows are not next to each other, so a cursor would split it. Order by its key.",
        );
      }
      finished.set(key, true);
      end = index + 1;
    }
    this.held = rows.slice(end);
    return rows.slice(0, end);
  }
}
