import { quoteName, type SqlSyntax } from '@rowbound/sql-text';

export const postgresSyntax: SqlSyntax = {
  mark: (position) => `$${position}`,
  backslashEscapes: false,
  postgresQuoting: true,
  mysqlQuoting: false,
  backticks: false,
  brackets: false,
  listTest: (_items, negated, mark) => (negated ? `<> all(${mark})` : `= any(${mark})`),
};

export const quote = (name: string): string => quoteName(name, '"');
