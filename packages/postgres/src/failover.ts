import type { FailoverSigns, RawConnection } from '@rowbound/dialect';

const READ_ONLY_TRANSACTION = '25006';

/** Read-only by the user's own choice has another source: the URL, the role, or a `set` in the session. */
const IS_READ_ONLY_SERVER = `
  select 1 from pg_catalog.pg_settings where name = 'default_transaction_read_only' and (
    pg_catalog.pg_is_in_recovery()
    or setting = 'on' and source in ('configuration file', 'command line', 'global', 'database')
  )`;

const chosenAsReplica = new WeakSet<RawConnection>();

/** The URL asked for a server that takes no writes, so a refused write there is no failover. */
export function noteChosenAsReplica(raw: RawConnection): void {
  chosenAsReplica.add(raw);
}

export const postgresFailover: FailoverSigns = {
  isRefusedWrite: (error) => (error as { code?: unknown }).code === READ_ONLY_TRANSACTION,
  async isDemoted({ raw, connection }) {
    if (chosenAsReplica.has(raw)) return false;
    const { rows } = await connection.run({ sql: IS_READ_ONLY_SERVER, values: [] });
    return rows.length > 0;
  },
};
