import { RowboundError } from '@rowbound/reflection';
import type { DriverConnection } from './driver-connection';
import type { RawConnection } from './raw-connection';

/** How a database shows that the server which took the writes has stopped taking them. Errors here are the driver's. */
export interface FailoverSigns {
  /** The statement did nothing, because its transaction, its session or its server is read-only. */
  isRefusedWrite(error: unknown): boolean;
  /** After such an error: whether it is the server, and not a choice of the user's. The connection can run SQL. */
  isDemoted(refusal: { error: unknown; raw: RawConnection; connection: DriverConnection }): Promise<boolean>;
}

const failovers = new WeakSet<object>();

/** Notes that a driver's error came from a failover, so that the same work may succeed on a new connection. */
export function noteFailover(error: object): void {
  failovers.add(error);
}

/** For the driver's error, and for ours, which has it as its cause. */
export function isFailover(error: unknown): boolean {
  return failovers.has(error as object) || (error instanceof RowboundError && failovers.has(error.cause as object));
}
