import type { RawConnection } from '@rowbound/dialect';

const KEPT_FOR_MS = 100;

/**
 * Connections that our calls are done with, kept a moment for the next call. The pool's own hand-over costs two timers
 * and a dozen promises, which is a tenth of a short query's time.
 */
export class Spares {
  private readonly kept: RawConnection[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly toPool: (raw: RawConnection) => void) {}

  put(raw: RawConnection): void {
    this.kept.push(raw);
    this.timer ??= setTimeout(() => this.giveBack(), KEPT_FOR_MS).unref();
  }

  take(): RawConnection | undefined {
    return this.kept.pop();
  }

  giveBack(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const raw of this.kept.splice(0)) this.toPool(raw);
  }
}
