import type { FailoverSigns } from '@rowbound/dialect';

const [NOT_IN_CLUSTER, OPTION_PREVENTS, READ_ONLY_TRANSACTION, READ_ONLY_MODE] = [1047, 1290, 1792, 1836];

/** The variable has one name on MySQL 8, and another on MariaDB 10. */
const NEW_SESSIONS_ARE_READ_ONLY = `show global variables
  where variable_name in ('tx_read_only', 'transaction_read_only', 'read_only', 'innodb_read_only') and value <> 'OFF'`;

/** Errors that say by themselves that it is the server which takes no writes. */
function blamesServer(error: unknown): boolean {
  const { errno, message } = error as { errno?: number; message: string };
  // Other options prevent statements too. The option's name is in the message in every language.
  if (errno === OPTION_PREVENTS) return /read[-_]only/.test(message);
  // A Galera node that has lost its cluster runs nothing.
  if (errno === NOT_IN_CLUSTER) return message.includes('WSREP');
  return errno === READ_ONLY_MODE;
}

export const mysqlFailover: FailoverSigns = {
  isRefusedWrite: (error) => blamesServer(error) || (error as { errno?: number }).errno === READ_ONLY_TRANSACTION,
  async isDemoted({ error, connection }) {
    if (blamesServer(error)) return true;
    const { rows } = await connection.run({ sql: NEW_SESSIONS_ARE_READ_ONLY, values: [] });
    return rows.length > 0;
  },
};
