import { ConnectionError, TimeoutError } from '@rowbound/dialect';
import { Interrupt } from '../interrupt';
import type { DataSource } from './data-source';
import type { Lease } from './lease';

const CONNECT_WITHIN_MS = 2000;
const SKIP_FOR_MS = 5000;

/** Takes the replicas in turn, and skips one that is down. */
export class Replicas {
  private next = 0;
  private readonly skipUntil = new Map<DataSource, number>();

  constructor(readonly sources: readonly DataSource[]) {}

  /** Undefined where no replica answers, so that the primary serves. */
  async acquire(interrupt: Interrupt | undefined): Promise<Lease | undefined> {
    const first = this.next++;
    for (let tried = 0; tried < this.sources.length; tried++) {
      const source = this.sources[(first + tried) % this.sources.length] as DataSource;
      if ((this.skipUntil.get(source) ?? 0) > performance.now()) continue;
      const idle = source.take();
      if (idle) return forReading(idle);
      const limit = Interrupt.of('connection', CONNECT_WITHIN_MS, undefined, interrupt);
      try {
        return forReading(await source.acquire(limit));
      } catch (error) {
        if (interrupt?.fired || !(error instanceof ConnectionError || error instanceof TimeoutError)) throw error;
        this.skipUntil.set(source, performance.now() + SKIP_FOR_MS);
      } finally {
        limit?.dispose();
      }
    }
    return undefined;
  }
}

function forReading(lease: Lease): Lease {
  lease.isForReading = true;
  return lease;
}
