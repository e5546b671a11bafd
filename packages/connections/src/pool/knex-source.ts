import { randomUUID } from 'node:crypto';
import { type Dialect, type Driver, withFirstHost } from '@rowbound/dialect';
import { ConfigurationError } from '@rowbound/reflection';
import { type Knex, knex as createKnex } from 'knex';
import { clientOf } from './knex-client';

/** A URL, a knex configuration, or a knex instance, which Rowbound then never closes. */
export type ConnectionOption = string | Knex.Config | Knex;

/** Which database this is, as far as the connection's settings say. */
export interface DatabaseInfo {
  /** `PostgreSQL`, `MySQL`, `MariaDB` or `SQLite`. */
  readonly product: string;
  readonly host?: string;
  readonly port?: number;
  readonly name?: string;
}

export interface KnexSource {
  readonly knex: Knex;
  readonly dialect: Dialect;
  readonly owned: boolean;
  /** For messages: no password. */
  readonly address: string;
  readonly identity: string;
  readonly database: DatabaseInfo;
}

const EXAMPLE = 'postgres://user:password@localhost:5432/database';
/** We raise these as errors, so knex need not print them as well. */
const REPORTED = /^(?:Acquire connection error|Connection Error)/;
/** What knex says when it cannot load a driver: the package, and then the reason. */
const NO_DRIVER = /^Knex: run\n\$ npm install (\S+).*\n(.*)/;

/** Makes no connection yet. `place` is the option's name, for errors. */
export function knexSource(
  connection: ConnectionOption | undefined,
  place: string,
  drivers: readonly Driver[],
): KnexSource {
  const refuse = (cause: string, fix: string): never => {
    throw new ConfigurationError([{ place, cause, fix }]);
  };
  const supported = (client: unknown): Driver =>
    drivers.find(({ clients }) => clients.includes(client as string)) ??
    refuse(
      `The knex client "${String(client)}" is not supported.`,
      `Use ${choices(drivers, (each) => each.clients[0])}.`,
    );

  if (!connection) return refuse('There is no connection.', `Pass a URL such as ${EXAMPLE}; is its variable set?`);
  if (typeof connection === 'function') {
    if (connection.isTransaction) refuse('This is a knex transaction.', 'Pass it to openSession({ transaction }).');
    if (!clientOf(connection).pool) refuse('This knex has no pool.', 'Give it a connection, and do not destroy it.');
    const driver = supported(clientOf(connection).driverName);
    requireUsable(driver, clientOf(connection).config, place);
    return described(connection, driver, false);
  }
  const config = typeof connection === 'string' ? configurationOf(connection, drivers, refuse) : connection;
  if (!config.client || !(config.connection ?? 'connectionPool' in config)) {
    refuse('A knex configuration needs `client` and `connection`.', `Add them, or pass a URL such as ${EXAMPLE}.`);
  }
  const named = typeof config.client === 'function' ? undefined : supported(config.client);
  const complete = named?.withDefaults?.(config, refuse) ?? config;
  if (named) requireUsable(named, complete, place);
  const knex = knexWithDriver(complete, refuse);
  const driver = named ?? supported(clientOf(knex).driverName);
  if (!named) requireUsable(driver, clientOf(knex).config, place);
  return described(knex, driver, true);
}

function requireUsable(driver: Driver, config: Knex.Config, place: string): void {
  const fault = driver.faultOf?.(config);
  if (fault) throw new ConfigurationError([{ place, ...fault }]);
}

function choices(drivers: readonly Driver[], name: (driver: Driver) => string | undefined): string {
  return new Intl.ListFormat('en', { type: 'disjunction' }).format(drivers.map((each) => String(name(each))));
}

function configurationOf(
  url: string,
  drivers: readonly Driver[],
  refuse: (cause: string, fix: string) => never,
): Knex.Config {
  const scheme = /^([a-z][a-z\d+-]*):/i.exec(url)?.[1]?.toLowerCase() ?? '';
  const driver = drivers.find(({ schemes }) => schemes.includes(scheme));
  if (!driver)
    return refuse('This is no database URL.', `Start it with ${choices(drivers, (each) => `${each.schemes[0]}:`)}`);
  const single = withFirstHost(url);
  // A URL with a socket path has no host, which the URL class refuses.
  if (url.includes('://') && !URL.canParse(single) && !URL.canParse(single.replace('@/', '@host/'))) {
    refuse('The URL is malformed.', 'Percent-encode characters such as # / ? @ in its password.');
  }
  return driver.configuration(url);
}

/** Knex loads the driver as it starts. Only that tells whether the driver is there, since a bundle has no files to find. */
function knexWithDriver(config: Knex.Config, refuse: (cause: string, fix: string) => never): Knex {
  const warn = (message: unknown): void => void (REPORTED.test(String(message)) || console.warn(message));
  const error = (message: unknown): void => void (NO_DRIVER.test(String(message)) || console.error(message));
  try {
    return createKnex({ compileSqlOnError: false, ...config, log: { warn, error, ...config.log } });
  } catch (failure) {
    const [, name, reason = ''] = NO_DRIVER.exec((failure as Error).message) ?? [];
    if (name === undefined) throw failure;
    const isMissing = reason.startsWith(`Cannot find module '${name}'`);
    const cause = isMissing ? `The driver ${name} is not installed.` : `The driver ${name} does not load: ${reason}.`;
    return refuse(cause, `Run: npm install ${name}`);
  }
}

function described(knex: Knex, { dialect }: Driver, owned: boolean): KnexSource {
  const { connectionSettings = {}, config } = clientOf(knex);
  const { connectionString, uri, host, port, database, filename, user, options, socketPath } = connectionSettings;
  const text = connectionString ?? uri;
  const single = typeof text === 'string' ? withFirstHost(text) : '';
  const url = URL.canParse(single) ? new URL(single) : undefined;
  if (url) url.password = '';
  const server = url
    ? url.host + url.pathname
    : (filename ?? (host && `${host}${port ? `:${port}` : ''}/${database ?? ''}`));
  const parts = [url?.href ?? text, host, port, database, filename, user, options, socketPath];
  // Where the settings do not say which data this is, nothing else may share its cache entries.
  const isPrivate = filename === ':memory:' || parts.every((part) => part === undefined);
  return {
    knex,
    dialect,
    owned,
    address: `${dialect.productName}${server ? ` at ${String(server)}` : ''}`,
    database: {
      product: dialect.productName,
      host: url?.hostname || (host as string | undefined),
      port: Number(url?.port || port) || undefined,
      name: url?.pathname.slice(1) || ((database ?? filename) as string | undefined),
    },
    identity: isPrivate ? randomUUID() : JSON.stringify([...parts, config.searchPath]),
  };
}
