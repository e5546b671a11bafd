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

interface Server {
  readonly host: string;
  readonly port: string | undefined;
  readonly database: string;
}

/** Removes a driver property and gives its value, so that what remains is what was not understood. */
type Take = (name: string) => string | undefined;

const PRODUCTS = new Map([
  ['postgresql', 'PostgreSQL'],
  ['mysql', 'MySQL'],
  ['mariadb', 'MariaDB'],
  ['sqlite', 'SQLite'],
]);

const SERVER = /^\/\/(\[[\da-f:.]+\]|[\w.-]*)(?::(\d{1,5}))?(?:\/([^/;]*))?$/i;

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

  const pairs = query.split('&').filter((pair) => pair.includes('=') || pair === 'ssl');
  const properties = new Map([...Object.entries(driverProperties), ...new URLSearchParams(pairs.join('&'))]);
  const take: Take = (name) => {
    const value = properties.get(name);
    properties.delete(name);
    return value;
  };
  const connection = product === 'SQLite' ? sqlite(location, take) : onServer(product, location, take);
  if (connection) return { connection, ignored: [...properties.keys()] };
  return {
    fault: `The url is not of the form jdbc:${protocol}:${product === 'SQLite' ? 'path' : '//host:port/database'}.`,
  };
}

function onServer(product: string, location: string, take: Take): Connection | undefined {
  const short = product === 'PostgreSQL' && !location.startsWith('//');
  const match = SERVER.exec(short ? `///${location.replace(/^\/$/, '')}` : location);
  if (!match || Number(match[2]) > 65_535) return undefined;
  const database = new URLSearchParams(`name=${match[3] ?? ''}`).get('name') ?? '';
  const server = { host: match[1] || 'localhost', port: match[2], database };
  return product === 'PostgreSQL' ? postgres(server, take) : mysql(server, take, product === 'MariaDB');
}

function postgres({ host, port = '5432', database }: Server, take: Take): Connection {
  const ssl = take('ssl');
  const mode = take('sslmode')?.toLowerCase() ?? (ssl === '' || ssl === 'true' ? 'verify-full' : undefined);
  // pg cannot try TLS and fall back, and the modes that allow a plain connection promise no more than one.
  const sslmode = mode === 'prefer' || mode === 'allow' ? undefined : mode;
  const schemas = take('currentSchema')?.replace(/[\\ ]/g, '\\$&');
  const seconds = Number(take('connectTimeout'));
  const parameters = Object.entries({
    user: take('user'),
    password: take('password'),
    application_name: take('ApplicationName'),
    options: [take('options'), schemas && `-c search_path=${schemas}`].filter(Boolean).join(' '),
    sslmode,
    // Without this, pg reads every mode as verify-full.
    uselibpqcompat: sslmode && sslmode !== 'verify-full' ? 'true' : undefined,
    sslrootcert: take('sslrootcert'),
    sslcert: take('sslcert'),
    sslkey: take('sslkey'),
  }).filter((entry): entry is [string, string] => Boolean(entry[1]));
  const connectionString = `postgres://${host}:${port}/${encodeURI(database)}?${new URLSearchParams(parameters)}`;
  return {
    client: 'pg',
    connection: { connectionString, ...(seconds > 0 && { connectionTimeoutMillis: seconds * 1000 }) },
  };
}

function mysql({ host, port = '3306', database }: Server, take: Take, mariadb: boolean): Connection {
  const [useSsl, requireSsl, verify] = [
    take('useSSL') ?? take('useSsl'),
    take('requireSSL'),
    take('verifyServerCertificate'),
  ];
  const verified = verify === 'true' || (mariadb && take('trustServerCertificate') !== 'true');
  const implied = useSsl === 'true' || requireSsl === 'true' ? (verified ? 'verify_ca' : 'required') : 'disabled';
  const mode = take('sslMode')?.toLowerCase() ?? implied;
  const ssl = { rejectUnauthorized: !/^(required|trust)$/.test(mode), verifyIdentity: /identity|full/.test(mode) };
  const milliseconds = Number(take('connectTimeout'));
  return {
    client: 'mysql2',
    connection: {
      host: host.replace(/^\[|\]$/g, ''),
      port: Number(port),
      database: database || undefined,
      user: take('user'),
      password: take('password'),
      ...(!/^(disabled?|preferred|false)$/.test(mode) && { ssl }),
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
