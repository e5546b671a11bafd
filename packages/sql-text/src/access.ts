import { words } from './grammar';
import { outlineOf } from './outline-of';
import type {
  Call,
  CodeToken,
  Column,
  Name,
  NamedSource,
  OutlinedStatement,
  Scope,
  TableReference,
  Write,
} from './outline/nodes';
import { isOperator } from './outline/terms';
import { memoizeBySyntax } from './sql-cache';
import type { SqlSyntax } from './syntax';

export type WriteKind = 'insert' | 'update' | 'delete';

/** A name after a dot that the text does not show to be a column. On PostgreSQL, `t.f` may call `f(t)`. */
export interface Attribute {
  readonly name: Name;
  /** The table before the dot, if it is one. */
  readonly table: TableReference | undefined;
}

/** What a text reads, writes and calls by name. What stands behind those names is for the catalog to say. */
export interface Access {
  readonly reads: readonly TableReference[];
  readonly writes: readonly TableReference[];
  /** What it may do to the rows of the tables that it writes. */
  readonly writeKinds: ReadonlySet<WriteKind>;
  /** One for each name and number of arguments. */
  readonly calls: readonly Call[];
  readonly attributes: readonly Attribute[];
  /** `reads` may lack a table. */
  readonly mayReadMore: boolean;
  /** `writes` may lack a table: it is DDL, calls a procedure, or cannot be read. */
  readonly mayWriteMore: boolean;
  /** It locks rows, changes the session, or reads what no write announces, such as a variable or a sample. */
  readonly isVolatile: boolean;
  /** It may create, change or drop something in the schema. */
  readonly changesSchema: boolean;
  /** The temporary tables and views that it creates. Each hides the table of its name from one connection. */
  readonly temporaries: readonly string[];
}

const WRITES_NOTHING = words('show savepoint release commit rollback set reset lock fetch close listen notify');
const SCHEMA_VERBS = words('create alter drop rename grant revoke do attach detach import');
const BEFORE_TEMPORARY_NAME = words('table view if not exists');
/** Texts that a database reads as a moment which moves with the clock. */
const MOVING_TIME = /^(?:e?'|\$\w*\$)?\s*(?:now|today|tomorrow|yesterday|subsec|subsecond)\b/i;
/** PostgreSQL cuts longer names. */
const LONGEST_NAME = 63;

/** A table's name as the cache knows it: lower case, with no schema or quotes. */
export function tableName(name: string): string {
  return name
    .slice(name.lastIndexOf('.') + 1)
    .replace(/["'`[\]]/g, '')
    .toLowerCase()
    .slice(0, LONGEST_NAME);
}

/** Whether a value, or a string literal, may stand for the present. */
export function mayMeanNow(value: unknown): boolean {
  return typeof value === 'string' && MOVING_TIME.test(value);
}

export const accessOf = memoizeBySyntax(readAccess, { entries: 2000, characters: 1_000_000 });

function readAccess(sql: string, syntax: SqlSyntax): Access {
  const { statements } = outlineOf(sql, syntax);
  const tables = statements.flatMap((statement) => statement.tables).filter(({ cte }) => !cte);
  const calls = statements.flatMap((statement) => statement.calls);
  return {
    reads: tables.filter(({ isWritten }) => !isWritten),
    writes: tables.filter(({ isWritten }) => isWritten),
    writeKinds: new Set(statements.flatMap(({ writes }) => writes.flatMap(kindsOf))),
    calls: distinctBy(calls, (call) => `${sql.slice(call.start, call.name.end)} ${call.arguments.length}`),
    attributes: distinctBy(statements.flatMap(attributesOf), ({ name, table }) => `${table?.start} ${name.key}`),
    mayReadMore: statements.some(({ unsure }) => unsure !== undefined),
    mayWriteMore: statements.some(mayWriteMore),
    isVolatile: statements.some(isVolatile),
    changesSchema: statements.some((statement) => SCHEMA_VERBS.has(statement.verb) || hasInto(statement)),
    temporaries: statements.flatMap(temporariesOf),
  };
}

function kindsOf(write: Write): WriteKind[] {
  const mayReplace = write.kind === 'merge' || write.modifiers.includes('replace');
  if (mayReplace || (write.kind === 'insert' && write.replaces)) return ['insert', 'update', 'delete'];
  return write.kind === 'insert' && write.upserts.length > 0 ? ['insert', 'update'] : [write.kind];
}

function mayWriteMore(statement: OutlinedStatement): boolean {
  const { body, verb, unsure, writes } = statement;
  if (body.kind === 'utility') return !WRITES_NOTHING.has(verb) || unsure !== undefined;
  if (body.kind === 'procedure' || body.kind === 'unreadable') return true;
  return hasInto(statement) || (unsure !== undefined && writes.length > 0);
}

function hasInto({ queries, tokens }: OutlinedStatement): boolean {
  // MySQL's `into @variable` makes no table.
  const fillsVariable = (start: number): boolean => tokens.find((token) => token.start > start)?.word === '@';
  return queries.some(({ into }) => into !== undefined && !fillsVariable(into.start));
}

function isVolatile({ body, queries, tables, expressions, tokens }: OutlinedStatement): boolean {
  if (body.kind === 'utility' || body.kind === 'procedure' || body.kind === 'unreadable') return true;
  return (
    queries.some(({ locks, into }) => locks.length > 0 || into !== undefined) ||
    tables.some(({ isSampled }) => isSampled) ||
    expressions.some(({ parts }) => parts.some(({ kind }) => kind === 'variable')) ||
    // After `sql_calc_found_rows`, the next statement asks the session for the count.
    tokens.some(({ kind, text, word }) => word === 'sql_calc_found_rows' || (kind !== 'word' && mayMeanNow(text)))
  );
}

function attributesOf({ expressions }: OutlinedStatement): Attribute[] {
  return expressions.flatMap(({ parts }) =>
    parts.flatMap((part, index): Attribute[] => {
      if (part.kind === 'word' && isOperator(parts[index - 1], '.')) return [{ name: part.name, table: undefined }];
      if (part.kind !== 'column' || part.qualifier.length === 0) return [];
      const source = sourceOf(part);
      if (source && labelsOf(source).some((label) => label?.key === part.name.key)) return [];
      return [{ name: part.name, table: source?.kind === 'table' && !source.cte ? source : undefined }];
    }),
  );
}

function sourceOf(column: Column): NamedSource | undefined {
  const owner = column.qualifier.at(-1)?.key;
  for (let scope: Scope | undefined = column.scope; scope; scope = scope.outer) {
    const source = sourcesByName(scope).get(owner);
    if (source) return source;
    // An upsert's `excluded` has the columns of its target.
    if (owner === 'excluded' && !scope.outer) return scope.sources[0];
  }
  return undefined;
}

const namedSources = new WeakMap<Scope, Map<string | undefined, NamedSource>>();

/** The first source of each name. A search for each column would be quadratic in a block's joins. */
function sourcesByName(scope: Scope): ReadonlyMap<string | undefined, NamedSource> {
  let byName = namedSources.get(scope);
  if (byName) return byName;
  namedSources.set(scope, (byName = new Map<string | undefined, NamedSource>()));
  for (const source of scope.sources) {
    const name = source.alias ?? (source.kind === 'table' ? source.name : undefined);
    if (!byName.has(name?.key)) byName.set(name?.key, source);
  }
  return byName;
}

/** The columns of a source, as far as the text names them. */
function labelsOf(source: NamedSource): readonly (Name | undefined)[] {
  const cte = source.kind === 'table' ? source.cte : undefined;
  const listed = source.columnAliases ?? cte?.columns;
  const body = source.kind === 'derived' ? source.query : cte?.body;
  const block = body?.kind === 'query' ? body.operands[0] : undefined;
  if (listed || block?.kind !== 'select') return listed ?? [];
  return block.items.map(({ alias, expression: { parts } }) =>
    !alias && parts.length === 1 && parts[0]?.kind === 'column' ? parts[0].name : alias,
  );
}

function temporariesOf(statement: OutlinedStatement): string[] {
  const { verb, tokens } = statement;
  if (verb !== 'create' && !hasInto(statement)) return [];
  const keyword = tokens.findIndex(({ word }) => word === 'temp' || word === 'temporary' || word === 'pg_temp');
  const isName = ({ word }: CodeToken): boolean => word !== '.' && !BEFORE_TEMPORARY_NAME.has(word);
  const follows = tokens[keyword + 1];
  if (keyword < 0 || !follows || (verb === 'create' && isName(follows))) return [];
  const name = tokens.slice(keyword + 1).find(isName);
  return name ? [tableName(name.text)] : [];
}

function distinctBy<T>(items: readonly T[], keyOf: (item: T) => string): T[] {
  return [...new Map(items.map((item) => [keyOf(item), item])).values()];
}
