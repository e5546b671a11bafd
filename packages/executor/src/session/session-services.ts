import type { Class } from '@rowbound/reflection';
import type { SessionOptions } from '../api/sql-session';
import type { CallRequest } from '../chain/call';
import type { CallServices } from '../chain/call-services';
import type { Session, StatementCalls } from './session';
import type { Transactions } from './transactions';

/** What a session may use, beside what its calls may. */
export interface SessionServices extends CallServices {
  readonly transactions: Transactions;
  /** For a cursor that sets none. */
  readonly defaultFetchSize: number | undefined;
  openSession(options: SessionOptions, onReplica?: boolean): Session;
  /** Makes a mapper whose statements run through `calls`. */
  createMapper(key: Class | string, calls: StatementCalls): object;
}

export interface SessionRequest extends CallRequest {
  readonly session: Session;
  readonly services: SessionServices;
}
