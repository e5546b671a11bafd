import { type CatalogRunner, type QualifiedName, tableKey } from '@rowbound/dialect';
import { readIfAllowed, SYSTEM_SCHEMAS } from './catalog-rows';
import { Grants } from './grants';

/** What holds for all tables that one role sees from one current database. */
export interface ServerView {
  readonly database: string | undefined;
  readonly isMariaDb: boolean;
  /** Whether a role that may write to a table sees its triggers. Otherwise that takes the right `trigger`. */
  readonly showsTriggersToWriters: boolean;
  /** Whether `auto_increment` takes 0 for no key, as it does unless the mode is `NO_AUTO_VALUE_ON_ZERO`. */
  readonly numbersZero: boolean;
  /** The mode is strict for tables with transactions alone, as it is by default. */
  readonly isPartlyStrict: boolean;
  /** Undefined where the server does not show them. */
  readonly grants: Grants | undefined;
  /** Whether other databases are searched for the foreign keys that point at a table. */
  readonly searchesAllDatabases: boolean;
  /** Makes equal what the server takes for one name of a table or database. */
  fold(name: string): string;
  keyOf(name: QualifiedName): string;
}

/** MariaDB opens every table that it searches for foreign keys, which beyond these numbers takes seconds. */
const MOST_DATABASES = 100;
const MOST_OTHER_TABLES = 3000;

const SETTINGS = `select database(), @@lower_case_table_names, version(), @@sql_mode, case
  when version() not like '%MariaDB%' then true
  when (select count(*) from information_schema.schemata) > ${MOST_DATABASES} then false
  else (select count(*) from information_schema.tables
    where table_schema not in ${SYSTEM_SCHEMAS} and table_schema <> coalesce(database(), '')) <= ${MOST_OTHER_TABLES} end`;

export async function readServerView(run: CatalogRunner): Promise<ServerView> {
  const [database, lowerCase, version, mode, isSmall] = (await run.read({ sql: SETTINGS, values: [] })).rows[0] ?? [];
  const fold = (name: string): string => (Number(lowerCase) === 0 ? name : name.toLowerCase());
  const isMariaDb = /mariadb/i.test(String(version));
  const [major = 0, minor = 0] = String(version).split('.').map(Number);
  const lines = (await readIfAllowed(run, 'show grants'))?.rows.map(([line]) => String(line));
  return {
    database: database == null ? undefined : String(database),
    isMariaDb,
    showsTriggersToWriters: isMariaDb && (major > 10 || (major === 10 && minor >= 11)),
    numbersZero: !String(mode).includes('NO_AUTO_VALUE_ON_ZERO'),
    isPartlyStrict: String(mode).includes('STRICT_TRANS_TABLES') && !String(mode).includes('STRICT_ALL_TABLES'),
    grants: lines && new Grants(lines, fold),
    searchesAllDatabases: Number(isSmall) === 1,
    fold,
    keyOf: ({ schema, name }) => fold(tableKey({ schema, name })),
  };
}
