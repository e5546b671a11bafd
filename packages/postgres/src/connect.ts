import { type Connecting, noteFailover, type RawConnection, withSettings } from '@rowbound/dialect';
import { type PgLibrary, requiringChannelBinding } from './channel-binding';
import { noteChosenAsReplica } from './failover';
import { type Host, readHosts, type Role } from './hosts';
import { type PostgresTls, readTls } from './tls';

interface Client extends RawConnection {
  query(query: object): Promise<{ readonly rows: readonly string[][] }>;
  end(): Promise<void>;
}

const CANNOT_CONNECT_NOW = '57P03';
const NO_TLS = 'The server does not support SSL connections';
const ASK_ROLE = {
  text: "select pg_catalog.pg_is_in_recovery()::text, pg_catalog.current_setting('transaction_read_only')",
  rowMode: 'array',
  // The user's own parsers may be set for any type.
  types: { getTypeParser: () => String },
};

/** Connects to the first host that answers and has the wanted role, with the TLS that the settings ask for. */
export async function connectToPostgres(connecting: Connecting<PgLibrary>): Promise<RawConnection> {
  const tls = readTls(connecting.settings, connecting.refuse);
  const { hosts, roles } = readHosts(tls.settings, connecting.refuse);
  const reasons = new Map<Host, string>();
  let hasWrongRole = false;
  for (const role of roles) {
    for (const host of hosts) {
      try {
        const client = await connectTo(host, tls, connecting);
        if (await keepIfItIs(role, client, host)) return client;
        hasWrongRole = true;
        reasons.set(host, `it is not ${role}`);
      } catch (error) {
        if (hosts.length === 1 || isRefusedLogin(error)) throw error;
        const { message, code } = error as NodeJS.ErrnoException;
        reasons.set(host, message || String(code));
      }
    }
  }
  const list = [...reasons].map(([{ name }, reason]) => `${name}: ${reason}`);
  const error = new Error(`no host fits (${list.join('; ')})`);
  // Between a demotion and the promotion that follows, servers answer and none takes writes.
  if (hasWrongRole && !isReplica(roles[0])) noteFailover(error);
  throw error;
}

async function connectTo(
  { settings }: Host,
  tls: PostgresTls,
  { connect, library }: Connecting<PgLibrary>,
): Promise<Client> {
  try {
    return (await connect(settings, tls.requiresChannelBinding ? requiringChannelBinding(library) : library)) as Client;
  } catch (error) {
    if (!tls.isOptional || (error as Error).message !== NO_TLS) throw error;
    return (await connect(withSettings(settings, { ssl: false }))) as Client;
  }
}

/** Closes the client unless its server has the role. */
async function keepIfItIs(role: Role, client: Client, { settings }: Host): Promise<boolean> {
  if (role === 'any') return true;
  let fits = false;
  try {
    const { rows } = await client.query({ ...ASK_ROLE, query_timeout: settings.connectionTimeoutMillis });
    const [isStandby, isReadOnly] = [rows[0]?.[0] === 'true', rows[0]?.[1] === 'on'];
    fits = { 'read-write': !isReadOnly, 'read-only': isReadOnly, primary: !isStandby, standby: isStandby }[role];
  } finally {
    if (!fits) void client.end().catch(() => {});
  }
  if (fits && isReplica(role)) noteChosenAsReplica(client);
  return fits;
}

const isReplica = (role: Role | undefined): boolean => role === 'standby' || role === 'read-only';

/** As in libpq, a server that answers and turns the login down ends the search, unless it is starting or stopping. */
function isRefusedLogin(error: unknown): boolean {
  const { severity, code } = error as { severity?: string; code?: string };
  return severity !== undefined && code !== CANNOT_CONNECT_NOW;
}
