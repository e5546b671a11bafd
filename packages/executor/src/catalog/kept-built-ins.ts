import type { BuiltIns, Dialect, ReadCatalog } from '@rowbound/dialect';

/** The built-ins of one open database, read when they are first needed. */
export class KeptBuiltIns {
  known: BuiltIns | undefined;

  constructor(private readonly dialect: Dialect) {}

  /** Callers do not share a read: one that waits for the pool could be waiting for the other's connection. */
  async load(read: ReadCatalog): Promise<BuiltIns> {
    return (this.known ??= await this.dialect.readBuiltIns(read));
  }

  /** For when an extension or an operator may have come or gone. */
  forget(): void {
    this.known = undefined;
  }
}
