import { connect as connectTcp, isIP, type Socket } from 'node:net';
import {
  type Connecting,
  type ConnectionSettings,
  hostsOf,
  optionsOf,
  type RawConnection,
  type Refuse,
  withOnlySsl,
  withoutOptions,
  withSettings,
} from '@rowbound/dialect';
import { readTls, type Ssl } from './tls';

interface Mysql2Library {
  readonly ConnectionConfig: new (settings: object) => { readonly ssl: Ssl };
}

/** Connects with the TLS that the settings ask for, in whichever spelling. */
export async function connectToMysql(connecting: Connecting<Mysql2Library>): Promise<RawConnection> {
  const { library, connect, refuse } = connecting;
  const settings = withoutTinyInt1(connecting.settings);
  requireOneHost(settings, refuse);
  const tls = readTls(settings, refuse);
  const authorities = tls.profile ? new library.ConnectionConfig({ ssl: tls.profile }).ssl : undefined;
  const secured = withOnlySsl(settings, 'uri', tls.ssl && { ...authorities, ...tls.ssl });
  try {
    return await connect(verifiesAddress(secured) ? withAddressAsName(secured) : secured);
  } catch (error) {
    if (!tls.isOptional || (error as { code?: string }).code !== 'HANDSHAKE_NO_SSL_SUPPORT') throw error;
    return connect(withOnlySsl(settings, 'uri', undefined));
  }
}

const isTinyInt1Option = (name: string): boolean => name.toLowerCase() === 'tinyint1isbit';

/** The value of JDBC's `tinyInt1isBit` in the URL. */
export function tinyInt1IsBit({ uri }: ConnectionSettings): string | undefined {
  return typeof uri === 'string' ? [...optionsOf(uri)].find(([name]) => isTinyInt1Option(name))?.[1] : undefined;
}

/** mysql2 would print that it ignores the option, which we read ourselves. */
function withoutTinyInt1(settings: ConnectionSettings): ConnectionSettings {
  if (tinyInt1IsBit(settings) === undefined) return settings;
  return withSettings(settings, { uri: withoutOptions(settings.uri as string, isTinyInt1Option) });
}

export function requireOneHost({ uri, host }: ConnectionSettings, refuse: Refuse): void {
  const hosts = typeof uri === 'string' ? hostsOf(uri) : String(host).split(',');
  if (hosts.length === 1) return;
  refuse(
    'A MySQL or MariaDB connection takes one host, and this has several.',
    'Use one address that follows the primary, such as a DNS name or a proxy. Give the others as `replicas`.',
  );
}

/** Whether the certificate must be that of an IP address. mysql2 would hold it against the name `localhost` instead. */
export function verifiesAddress(settings: ConnectionSettings): boolean {
  return Boolean((settings.ssl as Ssl | undefined)?.verifyIdentity) && isIP(addressOf(settings).host) !== 0;
}

export function addressOf({ uri, host, port }: ConnectionSettings): { host: string; port: number } {
  const url = typeof uri === 'string' && URL.canParse(uri) ? new URL(uri) : undefined;
  return {
    host: (host as string | undefined) || (url?.hostname.replace(/^\[|\]$/g, '') ?? ''),
    port: Number(port || url?.port) || 3306,
  };
}

/**
 * With a dot at its end, mysql2 takes an address for a name, and hands it to Node's check of the certificate. That
 * check drops the dot, and compares it as an address. No resolver knows such a name, so we open the socket.
 */
function withAddressAsName(settings: ConnectionSettings): ConnectionSettings {
  const { host, port } = addressOf(settings);
  const stream = (): Socket =>
    connectTcp({
      host,
      port,
      noDelay: true,
      keepAlive: settings.enableKeepAlive !== false,
      keepAliveInitialDelay: settings.keepAliveInitialDelay as number | undefined,
    });
  return { ...(!settings.socketPath && { stream }), ...settings, host: `${host}.` };
}
