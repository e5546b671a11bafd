import type { Duplex } from 'node:stream';

/** A driver's connection, with the marks that knex keeps on it. */
export interface RawConnection {
  __knex__disposed?: unknown;
  __knexUid?: string;
  /** The socket of mysql2, and that of pg. */
  readonly stream?: Duplex;
  readonly connection?: { readonly stream?: Duplex };
}

/** Keeps the pool from handing this connection out again. */
export function markDisposed(raw: RawConnection): void {
  raw.__knex__disposed ??= 'Rowbound closed a connection whose state was in doubt';
}
