import type { Dialect } from '@rowbound/dialect';
import type { Statement } from '@rowbound/mapping';
import {
  type BoundSql,
  callEscapeOf,
  type OutlinedStatement,
  outlineOf,
  splitRows,
  splitStatements,
  withReturningClause,
} from '@rowbound/sql-text';

/** One statement as the server gets it. */
export interface FinalSql extends BoundSql {
  readonly isCallEscape?: boolean;
  /** For `{call …}`: what is sent in its place where the name turns out to be a function's. */
  readonly asFunction?: (omitted: readonly number[]) => BoundSql;
  /** The keys for `keyProperty` come from this statement. */
  readonly givesKeys?: boolean;
  /** The database cannot return this write's keys, so the driver must report them. */
  readonly wantsKeys?: boolean;
  /** Why it cannot get the edit that it needs, and so must not run. Its SQL is then the author's. */
  readonly refusal?: string;
}

const WRITES = ['insert', 'update', 'delete', 'merge', 'replace'];
const PLAIN_NAME = /^(?:[a-z_]\w*|"[^"]+"|`[^`]+`)$/i;

/** What the server gets for a statement that is rendered and bound, where the call asks for no page. */
export function finalStatements(statement: Statement, bound: BoundSql, dialect: Dialect): FinalSql[] {
  if (statement.kind !== 'select') return finalWrites(statement, bound, dialect);
  const parts = statement.resultSets ? splitStatements(bound, dialect.syntax) : [bound];
  return parts.map((part) => withoutCallEscape(part, dialect));
}

function withoutCallEscape(bound: BoundSql, dialect: Dialect): FinalSql {
  const escape = callEscapeOf(bound, dialect.syntax);
  if (!escape) return bound;
  const mayBeFunction = dialect.findFunction !== undefined && !escape.hasResult;
  return { ...escape.plain, isCallEscape: true, asFunction: mayBeFunction ? escape.asFunction : undefined };
}

/** The statements of a write, each with the `returning` clause that it needs. */
export function finalWrites(statement: Statement, bound: BoundSql, dialect: Dialect): FinalSql[] {
  const { syntax } = dialect;
  const parts = splitStatements(bound, syntax).map((part) => withoutCallEscape(part, dialect));
  if (!statement.generatedKeys && !statement.returning) return parts;

  const outlined = parts.map(({ sql }) => outlineOf(sql, syntax).statements[0]);
  const hasInsert = outlined.some(inserts);
  return parts.map((part, index) => {
    const own = outlined[index];
    const givesKeys = inserts(own) || !hasInsert;
    if (!own || !(givesKeys || statement.returning)) return part;
    return { ...part, givesKeys, ...returningEdit(statement, part.sql, own, dialect) };
  });
}

/** A write that gives keys as one statement for each row, so that the keys come in the order of the rows. */
export function rowByRow(part: FinalSql, { syntax }: Dialect): FinalSql[] {
  if (!part.givesKeys) return [part];
  const rows = splitRows(part, syntax);
  if (rows) return rows.map((row) => ({ ...part, ...row }));
  const cause =
    'This database returns rows in no set order, so the keys of this write cannot be paired with its objects.';
  return [{ ...part, refusal: `${cause} Use a plain \`insert … values\`, or read the rows with \`returning\`.` }];
}

function inserts(outlined: OutlinedStatement | undefined): boolean {
  if (!outlined) return false;
  return (
    ['insert', 'replace', 'merge'].includes(outlined.verb) || outlined.writes.some(({ kind }) => kind === 'insert')
  );
}

/** What it takes for a write to give the rows or keys that the statement's options ask for. */
function returningEdit(
  { generatedKeys, returning }: Statement,
  sql: string,
  { verb, body, tokens, writes }: OutlinedStatement,
  dialect: Dialect,
): Partial<FinalSql> {
  const write = writes.find((each) => each === body);
  const mayWrite = body.kind === 'unreadable' && (WRITES.includes(verb) || verb === 'with');
  if (!write && !mayWrite) return {};
  if (write ? write.returning : tokens.some(({ word }) => word === 'returning')) return {};

  const isJoinedDelete = write?.kind === 'delete' && write.listed.length > 0;
  if (verb !== 'with' && (!dialect.returning.includes(verb) || isJoinedDelete)) {
    if (!returning) return { wantsKeys: true };
    return {
      refusal: `${dialect.productName} cannot add \`returning\` to this write. Use \`keyProperty\`, or a select.`,
    };
  }
  if (body.kind === 'unreadable') {
    const cause = `Rowbound cannot add \`returning\` to this write, because ${body.reason}.`;
    return { refusal: `${cause} Correct the SQL, or write the \`returning\` clause yourself.` };
  }
  const names = returning ? [] : (generatedKeys?.columns ?? []);
  const list = names.map((name) => (PLAIN_NAME.test(name) ? name : dialect.quote(name))).join(', ');
  return write ? { sql: withReturningClause(sql, write, list || '*', dialect.syntax) } : {};
}
