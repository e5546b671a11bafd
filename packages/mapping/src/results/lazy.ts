/** An association or collection that is read when it is first asked for. */
export interface Lazy<T> {
  /** Runs the nested select once, in the caller's transaction if there is one. A failed load can be tried again. */
  load(): Promise<T>;
  readonly loaded: boolean;
}

export class LazyValue<T> implements Lazy<T> {
  readonly #read: () => Promise<T>;
  #loading: Promise<T> | undefined;
  #result: { readonly value: T } | undefined;

  constructor(read: () => Promise<T>) {
    this.#read = read;
  }

  get loaded(): boolean {
    return this.#result !== undefined;
  }

  async load(): Promise<T> {
    try {
      this.#result ??= { value: await (this.#loading ??= this.#read()) };
      return this.#result.value;
    } finally {
      this.#loading = undefined;
    }
  }

  /** The value if it is loaded; otherwise JSON leaves the property out. */
  toJSON(): T | undefined {
    return this.#result?.value;
  }
}
