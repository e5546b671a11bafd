import {
  asksForProtection,
  type Driver,
  hasConnector,
  ignoredTlsFault,
  settingsOf,
  tlsOptionsOf,
  withConnector,
} from '@rowbound/dialect';
import type { Knex } from 'knex';
import { addressOf, connectToMysql, requireOneHost, tinyInt1IsBit, verifiesAddress } from './connect';
import { mysql } from './mysql';
import { readTls } from './tls';

const LOOPBACK = /^(?:127\.|::1$)/;

/** Whether the connection's URL says `tinyInt1isBit=false`. */
export function readsTinyInt1AsNumber(connection: string | Knex.Config | Knex | undefined): boolean {
  if (!connection) return false;
  const config = typeof connection === 'function' ? (connection.client as Knex.Client | undefined)?.config : connection;
  const settings = typeof config === 'string' ? { uri: config } : config && settingsOf(config, 'uri');
  return /^(?:false|no|0)$/i.test((settings && tinyInt1IsBit(settings)) ?? '');
}

export const mysqlDriver: Driver = {
  dialect: mysql,
  clients: ['mysql2'],
  schemes: ['mysql', 'mariadb'],
  configuration: (url) => ({ client: 'mysql2', connection: { uri: url } }),
  withDefaults(config, refuse) {
    if (typeof config.connection === 'function') return withConnector(config, connectToMysql);
    const settings = settingsOf(config, 'uri');
    if (!settings) return config;
    requireOneHost(settings, refuse);
    const hasTlsOptions = tlsOptionsOf(settings, settings.uri as string | undefined).length > 0;
    if (!hasTlsOptions && !verifiesAddress(settings) && tinyInt1IsBit(settings) === undefined) return config;
    // Each connection reads them again. Here their faults are found at `open`, with the option's name.
    readTls(settings, refuse);
    return withConnector({ ...config, connection: settings }, connectToMysql);
  },
  faultOf(config) {
    const settings = settingsOf(config, 'uri');
    if (!settings || hasConnector(config)) return undefined;
    if (verifiesAddress(settings) && !LOOPBACK.test(addressOf(settings).host)) {
      const cause =
        "This knex has `verifyIdentity` and an IP address, and mysql2 would accept localhost's certificate.";
      return { cause, fix: 'Pass the configuration in place of the knex, or use a host name.' };
    }
    const options = tlsOptionsOf(settings, settings.uri as string | undefined);
    const ignored = options.find((option) => option.name !== 'ssl' && asksForProtection(option));
    return ignored && ignoredTlsFault(ignored.name, 'mysql2');
  },
  loadInspection: () => import('./inspection/mysql-inspector.js'),
};
