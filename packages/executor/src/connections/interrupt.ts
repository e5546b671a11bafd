import { AbortError, type InterruptedError, misuse, TimeoutError } from '../errors';

/** Bounds on a call. When either is met, the running statement is cancelled on the server. */
export interface Limits {
  /** Milliseconds, the wait for a connection included. */
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

const LONGEST_TIMER = 2 ** 31 - 1;

/** Says when a call's timeout has passed, its signal is aborted, or the same has happened to the call around it. */
export class Interrupt {
  /** Each caller gets an error of its own, since each adds its statement and outcome. */
  private makeError: (() => InterruptedError) | undefined;
  private readonly listeners = new Set<() => void>();
  private readonly cleanUps: (() => void)[] = [];

  /** Undefined where there are no limits, so that a call with none pays nothing. */
  static of(what: string, timeout: number | undefined, signal?: AbortSignal, outer?: Interrupt): Interrupt | undefined {
    if (timeout === undefined && signal === undefined) return undefined;
    if (timeout !== undefined && !(typeof timeout === 'number' && timeout > 0)) {
      throw misuse('`timeout` must be a number of milliseconds above 0.');
    }
    return new Interrupt(what, timeout, signal, outer);
  }

  private constructor(what: string, timeout?: number, signal?: AbortSignal, outer?: Interrupt) {
    if (timeout !== undefined && timeout <= LONGEST_TIMER) {
      const timer = setTimeout(
        () => this.fire(() => new TimeoutError(`The ${what} took over ${timeout} ms.`)),
        timeout,
      );
      this.cleanUps.push(() => clearTimeout(timer));
    }
    if (signal) {
      const abort = (): void => this.fire(() => abortError(what, signal.reason));
      if (signal.aborted) abort();
      signal.addEventListener('abort', abort);
      this.cleanUps.push(() => signal.removeEventListener('abort', abort));
    }
    if (outer) this.cleanUps.push(outer.listen(() => this.fire(() => outer.error())));
  }

  get fired(): boolean {
    return this.makeError !== undefined;
  }

  error(): InterruptedError {
    return (this.makeError as () => InterruptedError)();
  }

  check(): void {
    if (this.fired) throw this.error();
  }

  /** Calls back when it fires, or now if it has. Gives the function that stops listening. */
  listen(listener: () => void): () => void {
    if (this.fired) listener();
    else this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Rejects when it fires. The work itself goes on, and `abandon` gets what it gives too late. */
  race<T>(work: Promise<T>, abandon?: (value: T) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      const stop = this.listen(() => reject(this.error()));
      work.then((value) => (this.fired ? abandon?.(value) : resolve(value)), reject).then(stop, stop);
    });
  }

  dispose(): void {
    for (const cleanUp of this.cleanUps) cleanUp();
  }

  private fire(makeError: () => InterruptedError): void {
    this.makeError ??= makeError;
    for (const listener of this.listeners) listener();
    this.listeners.clear();
  }
}

function abortError(what: string, cause: unknown): InterruptedError {
  const isTimeout = (cause as Error | undefined)?.name === 'TimeoutError';
  return isTimeout
    ? new TimeoutError(`The ${what}'s signal timed out.`, { cause })
    : new AbortError(`The ${what} was aborted by its signal.`, { cause });
}
