import type { Duplex } from 'node:stream';

/** A driver's connection, with the marks that knex keeps on it. See `private-fields.ts`. */
export interface RawConnection {
  readonly __knex__disposed?: unknown;
  readonly __knexUid?: string;
  /** The socket of mysql2, and that of pg. */
  readonly stream?: Duplex;
  readonly connection?: { readonly stream?: Duplex };
}

const losses = new WeakMap<RawConnection, unknown>();

/** Notes that a connection is gone. Knex notes that too, but not for a pool that it was lent. */
export function noteLoss(raw: RawConnection, cause: unknown): void {
  if (!losses.has(raw)) losses.set(raw, cause);
}

/** Why this connection must not be used again, if it must not. */
export function lossOf(raw: RawConnection): unknown {
  return raw.__knex__disposed ?? losses.get(raw);
}
