import { longListTest } from '@rowbound/dialect';
import { quoteName, type SqlSyntax } from '@rowbound/sql-text';

export const MOST_VALUES = 65_535;

export const mysqlSyntax: SqlSyntax = {
  mark: () => '?',
  backslashEscapes: true,
  postgresQuoting: false,
  mysqlQuoting: true,
  backticks: true,
  brackets: false,
  listTest: longListTest,
};

export const quote = (name: string): string => quoteName(name, '`');
