import { flagOf, looksLikeTls } from '@rowbound/dialect';

/** The part of a knex configuration that says where the database is. */
export interface Connection {
  readonly client: 'pg' | 'mysql2' | 'better-sqlite3';
  readonly connection: Readonly<Record<string, unknown>>;
  readonly pool?: { readonly min: number; readonly max: number };
  readonly useNullAsDefault?: true;
}

export type Translation =
  | { readonly connection: Connection; readonly ignored: readonly string[]; readonly fault?: undefined }
  | { readonly fault: string };

interface Address {
  readonly host: string;
  readonly port: string | undefined;
}

interface Servers {
  readonly addresses: readonly Address[];
  readonly database: string;
}

/** Removes a driver property and gives its value, so that what remains is what was not understood. */
type Take = (name: string) => string | undefined;

/** The same for all that are about TLS. The database's package knows their meaning, and refuses those that it does not. */
type TakeTls = () => [name: string, value: string][];

const PRODUCTS = new Map([
  ['postgresql', 'PostgreSQL'],
  ['mysql', 'MySQL'],
  ['mariadb', 'MariaDB'],
  ['sqlite', 'SQLite'],
]);

const LOCATION = /^\/\/([^/]*)(?:\/([^/;]*))?$/;
const ADDRESS = /^(\[[\da-f:.]+\]|[\w.-]*)(?::(\d{1,5}))?$/i;
const USUAL_FACTORY = /^org\.postgresql\.ssl\.(?:jdbc4\.)?(?:LibPQFactory|DefaultJavaSSLFactory)$/;
const VERIFYING_FACTORY = /^org\.postgresql\.ssl\.(?:jdbc4\.)?DefaultJavaSSLFactory$/;

/** The name by which the JDBC driver for a URL calls its database. */
export function productOf(url: string): string | undefined {
  return PRODUCTS.get(/^jdbc:(\w+):/i.exec(url)?.[1]?.toLowerCase() ?? '');
}

/** Turns a JDBC URL and driver properties into a connection. A fault never quotes the URL, which may hold a password. */
export function translateJdbcUrl(url: string, driverProperties: Readonly<Record<string, string>>): Translation {
  const [, protocol, location = '', query = ''] = /^jdbc:(\w+):([^?]*)\??(.*)$/is.exec(url) ?? [];
  if (protocol === undefined) return { fault: 'The url is not a JDBC URL, such as jdbc:postgresql://host/database.' };
  const product = productOf(url);
  if (!product) return { fault: `jdbc:${protocol} is not supported; postgresql, mysql, mariadb and sqlite are.` };

  const pairs = query.split('&').filter((pair) => pair.includes('=') || looksLikeTls(pair));
  const properties = new Map([...Object.entries(driverProperties), ...new URLSearchParams(pairs.join('&'))]);
  const take: Take = (name) => {
    const value = properties.get(name);
    properties.delete(name);
    return value;
  };
  const takeTls: TakeTls = () => [...properties.keys()].filter(looksLikeTls).map((name) => [name, take(name) ?? '']);
  const translated = (connection: Connection): Translation => ({ connection, ignored: [...properties.keys()] });
  if (product === 'SQLite') {
    const connection = sqlite(location, take);
    return connection ? translated(connection) : { fault: `The url is not of the form jdbc:${protocol}:path.` };
  }
  const servers = serversOf(product, location);
  if (!servers) return { fault: `The url is not of the form jdbc:${protocol}://host:port/database.` };
  if (product === 'PostgreSQL') return translated(postgres(servers, take, takeTls));
  if (servers.addresses.length > 1) return { fault: `A jdbc:${protocol} url takes one host, and this has several.` };
  return translated(mysql(servers, take, takeTls, product === 'MariaDB'));
}

function serversOf(product: string, location: string): Servers | undefined {
  const short = product === 'PostgreSQL' && !location.startsWith('//');
  const [, list, name = ''] = LOCATION.exec(short ? `///${location.replace(/^\/$/, '')}` : location) ?? [];
  if (list === undefined) return undefined;
  const addresses = [];
  for (const entry of list.split(',')) {
    const match = ADDRESS.exec(entry);
    if (!match || Number(match[2]) > 65_535) return undefined;
    addresses.push({ host: match[1] || 'localhost', port: match[2] });
  }
  return { addresses, database: new URLSearchParams(`name=${name}`).get('name') ?? '' };
}

function postgres({ addresses, database }: Servers, take: Take, takeTls: TakeTls): Connection {
  const ssl = take('ssl');
  const isSwitchedOn = ssl !== undefined && flagOf(ssl) !== false;
  const factory = take('sslfactory');
  const trustsAny = factory === 'org.postgresql.ssl.NonValidatingFactory';
  const implied = trustsAny ? 'require' : 'verify-full';
  const sslmode = take('sslmode')?.toLowerCase() ?? (isSwitchedOn ? implied : undefined);
  // That factory verifies the server in every mode.
  const verifiesAlways = sslmode === 'verify-full' || VERIFYING_FACTORY.test(factory ?? '');
  const schemas = take('currentSchema')?.replace(/[\\ ]/g, '\\$&');
  const seconds = Number(take('connectTimeout'));
  const parameters = Object.entries({
    user: take('user'),
    password: take('password'),
    application_name: take('ApplicationName'),
    options: [take('options'), schemas && `-c search_path=${schemas}`].filter(Boolean).join(' '),
    targetServerType: take('targetServerType'),
    target_session_attrs: take('target_session_attrs'),
    load_balance_hosts: take('loadBalanceHosts') === 'true' ? 'random' : undefined,
    sslmode,
    // Without this, every mode means verify-full, as in pg.
    uselibpqcompat: sslmode && !verifiesAlways ? 'true' : undefined,
    // A factory of the user's is Java code, so it is passed on to be refused.
    sslfactory: trustsAny || USUAL_FACTORY.test(factory ?? '') ? undefined : factory,
  }).filter((entry): entry is [string, string] => Boolean(entry[1]));
  const hosts = addresses.map(({ host, port = '5432' }) => `${host}:${port}`).join(',');
  const query = new URLSearchParams([...parameters, ...takeTls()]);
  const connectionString = `postgres://${hosts}/${encodeURI(database)}?${query}`;
  return {
    client: 'pg',
    connection: { connectionString, ...(seconds > 0 && { connectionTimeoutMillis: seconds * 1000 }) },
  };
}

function mysql({ addresses, database }: Servers, take: Take, takeTls: TakeTls, isMariaDb: boolean): Connection {
  const { host, port = '3306' } = addresses[0] as Address;
  const milliseconds = Number(take('connectTimeout'));
  // In a URL `ssl` with no value is on, whereas in a knex configuration it would ask for nothing.
  const tls = takeTls().map(([name, value]) => [name, value === '' && /^ssl$/i.test(name) ? 'true' : value] as const);
  // MariaDB's driver verifies the server unless it is told to trust any.
  if (isMariaDb && tls.length > 0 && !tls.some(([name]) => /^trustServerCertificate$/i.test(name))) {
    tls.push(['trustServerCertificate', 'false']);
  }
  return {
    client: 'mysql2',
    connection: {
      host: host.replace(/^\[|\]$/g, ''),
      port: Number(port),
      database: database || undefined,
      user: take('user'),
      password: take('password'),
      ...Object.fromEntries(tls),
      ...(milliseconds > 0 && { connectTimeout: milliseconds }),
    },
  };
}

function sqlite(location: string, take: Take): Connection | undefined {
  ['user', 'password'].forEach(take);
  if (location.startsWith(':resource:')) return undefined;
  const filename = location.replace(/^file:(\/\/(?=\/))?/, '');
  return {
    client: 'better-sqlite3',
    // knex prints a warning without it.
    useNullAsDefault: true,
    connection: { filename: !filename || take('mode') === 'memory' ? ':memory:' : filename },
  };
}
