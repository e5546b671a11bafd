import {
  asksForProtection,
  type Driver,
  hasConnector,
  ignoredTlsFault,
  optionsOf,
  settingsOf,
  tlsOptionsOf,
  withConnector,
} from '@rowbound/dialect';
import { connectToPostgres } from './connect';
import { choosesHost, readHosts } from './hosts';
import { postgres } from './postgres';
import { readTls } from './tls';

/** What pg makes into `ssl`, when it finds it in a URL. */
const PGS_OWN = ['ssl', 'sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'sslnegotiation', 'uselibpqcompat'];

export const postgresDriver: Driver = {
  dialect: postgres,
  clients: ['pg', 'postgres', 'postgresql'],
  schemes: ['postgres', 'postgresql'],
  // Without these limits, pg would wait for ever on a server that has gone silent.
  configuration: (url) => ({
    client: 'pg',
    connection: {
      connectionString: url,
      connectionTimeoutMillis: 10_000,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
    },
  }),
  withDefaults(config, refuse) {
    if (typeof config.connection === 'function') return withConnector(config, connectToPostgres);
    const settings = settingsOf(config, 'connectionString');
    if (!settings) return config;
    const hasTlsOptions = tlsOptionsOf(settings, settings.connectionString as string | undefined).length > 0;
    if (!hasTlsOptions && !choosesHost(settings)) return config;
    // Each connection reads these again. Here their faults are found at `open`, with the option's name.
    readHosts(readTls(settings, refuse).settings, refuse);
    return withConnector({ ...config, connection: settings }, connectToPostgres);
  },
  faultOf(config) {
    const settings = settingsOf(config, 'connectionString');
    if (!settings || hasConnector(config)) return undefined;
    const url = settings.connectionString as string | undefined;
    // Knex parses a URL that it is given as text, and leaves its options beside the `ssl` that they made.
    const isRead = (name: string): boolean => PGS_OWN.includes(name) && (optionsOf(url).has(name) || !!settings.ssl);
    const ignored = tlsOptionsOf(settings, url).find((option) => asksForProtection(option) && !isRead(option.name));
    return ignored && ignoredTlsFault(ignored.name, 'pg');
  },
  loadInspection: () => import('./inspection/postgres-inspector.js'),
};
