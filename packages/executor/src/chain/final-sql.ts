import type { Dialect } from '@rowbound/dialect';
import type { Statement } from '@rowbound/mapping';
import { BindingError } from '@rowbound/reflection';
import { type BoundSql, renumbered, splitStatements, type SqlSyntax, statementEnd } from '@rowbound/sql-text';

/** One statement as the server gets it. */
export interface FinalSql extends BoundSql {
  /** The database cannot return this write's keys, so the driver must report them. */
  readonly wantsKeys?: boolean;
}

/** JDBC's `{call name(…)}` and `{? = call name(…)}`. */
const ESCAPE = /^\s*\{\s*(?:(\?|\$1)\s*=\s*)?call\s([^]*)\}[\s;]*$/i;

const WRITES = ['insert', 'update', 'delete', 'merge', 'replace'];

/** What the server gets for a statement that is rendered and bound, where the call asks for no page. */
export function finalStatements(statement: Statement, bound: BoundSql, dialect: Dialect): FinalSql[] {
  const escape = callEscapeOf(bound.sql);
  if (escape)
    return [{ sql: callText(bound.sql, dialect.syntax), values: bound.values.slice(escape.hasResult ? 1 : 0) }];
  if (statement.kind === 'select') return [bound];
  return splitStatements(bound, dialect.syntax).map((part) => withReturning(statement, part, dialect));
}

/** `hasResult`: the first mark takes a function's result, and is not sent. */
export function callEscapeOf(sql: string): { readonly hasResult: boolean } | undefined {
  const match = ESCAPE.exec(sql);
  return match ? { hasResult: match[1] !== undefined } : undefined;
}

/** The SQL that the server gets: JDBC's escape rewritten, and any other text as it is. */
export function callText(sql: string, syntax: SqlSyntax): string {
  const [, result, target] = ESCAPE.exec(sql) ?? [];
  if (target === undefined) return sql;
  return result ? renumbered(`select ${target}`, syntax, -1) : `call ${target}${target.includes('(') ? '' : '()'}`;
}

/** Adds the `returning` clause that the statement's options need, unless it has one. */
export function withReturning({ generatedKeys, returning }: Statement, bound: BoundSql, dialect: Dialect): FinalSql {
  if (!generatedKeys && !returning) return bound;
  const { body, keywords } = statementEnd(bound.sql, dialect.syntax);
  const verb = [...keywords].find((word) => WRITES.includes(word));
  if (keywords.has('returning') || verb === undefined) return bound;
  if (!dialect.returning.includes(verb)) {
    if (!returning) return { ...bound, wantsKeys: true };
    throw new BindingError(
      `${dialect.productName} cannot add \`returning\` to this write. Use \`keyProperty\`, or a select.`,
    );
  }
  const names = returning ? [] : (generatedKeys?.columns ?? []);
  const list = names.map((name) => (/^(?:[a-z_]\w*|"[^"]+"|`[^`]+`)$/i.test(name) ? name : dialect.quote(name)));
  return { ...bound, sql: `${body}\nreturning ${list.join(', ') || '*'}` };
}
