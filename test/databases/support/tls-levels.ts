import { afterTest, writeFile } from '@rowbound/testing';
import { ConnectionError, Rowbound } from 'rowbound';

/** What a server presents, from the least trustworthy on. `none` has no TLS. */
export const SERVERS = ['none', 'otherAuthority', 'otherHost', 'right'];

/** What comes of connecting to each of those servers, for each strength that a URL may ask for. */
export const OUTCOMES = {
  plain: ['plain', 'plain', 'plain', 'plain'],
  preferred: ['plain', 'tls', 'tls', 'tls'],
  encrypted: ['refused', 'tls', 'tls', 'tls'],
  authority: ['refused', 'refused', 'tls', 'tls'],
  identity: ['refused', 'refused', 'refused', 'tls'],
  // The tests' authority is not one of the system's.
  systemAuthorities: ['refused', 'refused', 'refused', 'refused'],
};

/** The options of `open` for a URL, a JDBC URL or a knex configuration. */
export function optionsFor(connection) {
  if (typeof connection !== 'string' || !connection.startsWith('jdbc:')) return { connection };
  const configFile = writeFile(`<configuration><environments default="a"><environment id="a">
    <transactionManager type="JDBC"/>
    <dataSource type="POOLED"><property name="url" value="${connection.replaceAll('&', '&amp;')}"/></dataSource>
  </environment></environments></configuration>`);
  return { configFile };
}

/** `tls`, `plain` or `refused`. `isEncrypted` asks the server. */
export async function outcomeOf(options, isEncrypted) {
  let db;
  try {
    db = await Rowbound.open(options);
  } catch (error) {
    if (error instanceof ConnectionError && /certificate|SSL|secure connection/.test(error.message)) return 'refused';
    throw error;
  }
  afterTest(() => db.close());
  const outcome = (await isEncrypted(db)) ? 'tls' : 'plain';
  await db.close();
  return outcome;
}
