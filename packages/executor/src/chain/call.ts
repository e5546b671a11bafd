import { flushBatch, hasBatch, Interrupt } from '@rowbound/connections';
import type { Statement } from '@rowbound/mapping';
import { inStatement, RowboundError } from '@rowbound/reflection';
import type { Session } from '../session/session';
import type { SelectOptions } from '../session/sql-session';
import type { StatementInvocation } from './interceptor';

/** One call of a statement, as the stages of the chain hand it on. */
export interface Call extends StatementInvocation {
  readonly statement: Statement;
  readonly session: Session;
  readonly interrupt: Interrupt | undefined;
}

/** What a hook sees of a call. */
export function invocationOf({ statement, parameter, options, session }: Call): StatementInvocation {
  return { statement, parameter, options, session };
}

/** The call as a hook passed it on. */
export function changedBy(call: Call, { parameter, options }: StatementInvocation): Call {
  return { ...call, parameter, options };
}

/** Runs `read` inside the plugins' `query` hooks. */
export function intercepted(call: Call, read: (call: Call) => Promise<unknown[]>): Promise<unknown[]> {
  const { query } = call.session.engine.hooks;
  return query ? query(invocationOf(call), (invocation) => read(changedBy(call, invocation))) : read(call);
}

export function timeoutOf({ engine }: Session, statement: Statement, options: SelectOptions): number | undefined {
  return options.timeout ?? statement.timeout ?? engine.settings.timeout;
}

/**
 * The outermost step of every call. It sets the limits, sends the work that must come first, and gives an error its
 * statement and a stack that reaches the caller.
 */
export async function runCall<T>(
  session: Session,
  statement: Statement,
  parameter: unknown,
  options: SelectOptions,
  body: (call: Call) => Promise<T>,
  joinsBatch = false,
): Promise<T> {
  const { engine, transaction, tracker } = session;
  let own: Interrupt | undefined;
  let admitted = false;
  try {
    session.requireOpen();
    engine.admit(session);
    admitted = true;
    own = Interrupt.of('statement', timeoutOf(session, statement, options), options.signal, session.interrupt);
    own?.check();
    const flushed = tracker?.beforeStatement?.();
    if (flushed) await (own?.race(flushed) ?? flushed);
    const sent = transaction && !joinsBatch && hasBatch(transaction) ? flushBatch(transaction) : undefined;
    if (sent) await (own?.race(sent) ?? sent);
    return await body({ statement, parameter, options, session, interrupt: own ?? session.interrupt });
  } catch (error) {
    if (error instanceof RowboundError) Error.captureStackTrace(inStatement(error, statement.id), runCall);
    throw error;
  } finally {
    own?.dispose();
    if (admitted) engine.dismiss();
  }
}
