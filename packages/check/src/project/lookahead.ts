import type { Description } from '@rowbound/dialect';

/** A connection that does nothing but describe texts. */
export interface Describer {
  describe(sql: string): Promise<Description>;
  describeAhead(texts: readonly string[]): void;
  close(): Promise<void>;
}

/**
 * Deals texts out to several connections before they are asked about. The check itself still reads the answers one by
 * one in its own order, so its findings do not depend on which connection is faster.
 */
export class Lookahead {
  private readonly answers = new Map<string, Promise<Description>>();
  /** For each connection, the end of the work that it was given. */
  private readonly queues: Promise<unknown>[];

  constructor(private readonly connections: readonly Describer[]) {
    this.queues = connections.map(() => Promise.resolve());
  }

  start(texts: readonly string[]): void {
    const fresh = [...new Set(texts)].filter((sql) => !this.answers.has(sql));
    for (const [position, connection] of this.connections.entries()) {
      const share = fresh.filter((_, at) => at % this.connections.length === position);
      if (share.length === 0) continue;
      let queue: Promise<unknown> = Promise.resolve(this.queues[position]).then(() => connection.describeAhead(share));
      for (const sql of share) {
        const answer = queue.then(() => connection.describe(sql));
        this.answers.set(sql, answer);
        // A failure reaches whoever takes the answer.
        queue = answer.catch(() => {});
      }
      this.queues[position] = queue;
    }
  }

  /** Undefined where the text was not started. */
  take(sql: string): Promise<Description> | undefined {
    const answer = this.answers.get(sql);
    this.answers.delete(sql);
    return answer;
  }

  async close(): Promise<void> {
    await Promise.all(this.queues);
    await Promise.all(this.connections.map((connection) => connection.close()));
  }
}
