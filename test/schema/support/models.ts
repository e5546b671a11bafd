import { afterTest, mysql, uniqueName } from '@rowbound/testing';
import { Rowbound } from 'rowbound';

/** The schema model that a session's next statement will see. No public API gives it. */
export const modelOf = async (session) => session.services.schemas.next(session);

export const nameOf = (written) => {
  const [name, schema] = written.split('.').reverse();
  return { schema, name };
};

/** The tables by their names, read together. */
export async function describeTables(db, ...names) {
  const tables = await db.transaction(async (session) => (await modelOf(session)).load(names.map(nameOf)));
  return Object.fromEntries(names.map((name, at) => [name, tables[at]]));
}

export const columnsOf = (table) => Object.fromEntries(table.columns.map((column) => [column.name, column]));
export const keysOf = (table) => Object.fromEntries(table.uniqueKeys.map((key) => [key.name, key]));

/** A MySQL database with a name other than `test_…`, since MariaDB may give everyone all rights on those. */
export async function createPrivateMysql(schema) {
  const { url, query } = await mysql.create('do 1');
  const name = `private_${uniqueName()}`;
  afterTest(() => query(`drop database ${name}`));
  await query(`create database ${name}; use ${name}; ${schema}`);
  return { name, url: Object.assign(new URL(url), { pathname: name }).href, query };
}

/** Opens the database as a new role that has only these rights, such as `select on book`. */
export async function openAsRole(database, { url, query }, rights) {
  const name = uniqueName();
  if (database === mysql) {
    // A server's anonymous user of localhost would come before a user of any host.
    const [{ host }] = await query("select substring_index(user(), '@', -1) as host");
    await query(
      `create user ${name}@'${host}' identified by '${name}'; ${rights.map((right) => `grant ${right} to ${name}@'${host}'`).join(';')}`,
    );
    afterTest(() => query(`drop user ${name}@'${host}'`));
  } else {
    const [{ schema }] = await query('select current_schema() as schema');
    const grants = [`usage on schema ${schema}`, ...rights].map((right) => `grant ${right} to ${name}`);
    await query(`create role ${name} login password '${name}'; ${grants.join(';')}`);
    afterTest(() => query(`drop owned by ${name}; drop role ${name}`));
  }
  const db = await Rowbound.open({ connection: Object.assign(new URL(url), { username: name, password: name }).href });
  afterTest(() => db.close());
  return db;
}
