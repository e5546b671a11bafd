import { didYouMean, problemAt } from '@rowbound/reflection';
import type { Element } from '../files/element';
import type { Report } from '../files/report';
import { type Connection, productOf, translateJdbcUrl } from './jdbc-url';
import { propertiesOf } from './properties';

/** The chosen `<environment>`. */
export interface Environment {
  /** The database's name as JDBC gives it, such as `PostgreSQL`. */
  readonly product: string | undefined;
  /** Set by the driver's `tinyInt1isBit=false`. */
  readonly tinyInt1: 'number' | undefined;
  /** Reports what stands in the way. That is no fault for someone who brings a connection, so it waits for this call. */
  connection(): Connection | undefined;
}

const OWN_CONNECTION = 'Correct it, or give the option `connection`.';
const OWN_TIME_ZONE = 'Timestamps with no zone are read as UTC, unless the option `timeZone` names their zone.';
const READ = ['driver', 'url', 'jdbcUrl', 'username', 'user', 'password', 'poolMaximumActiveConnections'];

export function readEnvironment(root: Element, wanted: string | undefined, warn: Report): Environment | undefined {
  const parent = root.child('environments');
  const environments = new Map<string, Element | undefined>();
  for (const element of parent?.children() ?? []) {
    const id = element.required('id') ?? '';
    if (environments.has(id)) element.report(`There is a second environment "${id}".`, 'Rename or remove one.');
    environments.set(id, element.child('dataSource'));
  }
  const id = wanted ?? parent?.required('default');
  if (id === undefined) return undefined;
  const dataSource = environments.get(id);
  if (dataSource) {
    const properties = propertiesOf(dataSource);
    const url = (properties.url ?? properties.jdbcUrl)?.trim();
    const isBit =
      /[?&]tinyInt1isBit=(\w+)/i.exec(url ?? '')?.[1] ?? properties['driver.tinyInt1isBit'] ?? properties.tinyInt1isBit;
    return {
      product: productOf(url ?? ''),
      tinyInt1: /^(?:false|no|0)$/i.test(isBit ?? '') ? 'number' : undefined,
      connection: () => readConnection(dataSource, url, properties, warn),
    };
  }
  const ids = [...environments.keys()];
  const fix =
    didYouMean(id, ids) ?? (ids.length > 0 ? `The file has: ${ids.join(', ')}.` : 'Add one to <environments>.');
  (parent ?? root).report(`There is no environment "${id}" with a <dataSource>.`, fix);
  return undefined;
}

function readConnection(
  dataSource: Element,
  url: string | undefined,
  properties: Readonly<Record<string, string>>,
  warn: Report,
): Connection | undefined {
  const element = (name: string): Element | undefined =>
    dataSource.children().find((property) => property.verbatim('name') === name);
  if (READ.filter((name) => name !== 'driver' && element(name)?.lacksVariable('value')).length > 0) return undefined;
  if (url === undefined) {
    dataSource.report('The data source has no property "url", and JNDI is not supported.', OWN_CONNECTION);
    return undefined;
  }
  const user = (properties.username ?? properties.user)?.trim();
  const { password } = properties;
  const others = Object.entries(properties).filter(([name]) => !READ.includes(name));
  const translation = translateJdbcUrl(url, {
    ...Object.fromEntries(others.map(([name, value]) => [name.replace(/^driver\./, ''), value])),
    ...(user && { user }),
    ...(password && { password }),
  });
  if (translation.fault !== undefined) {
    (element('url') ?? dataSource).report(translation.fault, OWN_CONNECTION);
    return undefined;
  }
  const { connection } = translation;
  const ignored = translation.ignored.filter((name) => !/^tinyInt1isBit$/i.test(name));
  if (ignored.length > 0) {
    const cause = `These properties of the data source are ignored: ${ignored.join(', ')}.`;
    const fixes = ['To tune the driver or the pool, give the option `connection`.'];
    if (ignored.some((name) => /timezone/i.test(name))) fixes.unshift(OWN_TIME_ZONE);
    warn(problemAt(dataSource.place, cause, fixes.join(' ')));
  }
  const max = element('poolMaximumActiveConnections')?.limit('value');
  return max && connection.client !== 'better-sqlite3' ? { ...connection, pool: { min: 0, max } } : connection;
}
