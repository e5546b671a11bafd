import { Registry, TypeHandlers, unknownOptions } from '@rowbound/mapping';
import { ConfigurationError, inStatement, type Problem, Reflector } from '@rowbound/reflection';
import { standardSyntax } from '@rowbound/sql-text';
import { readConfiguration } from './configuration/configuration-file';
import { readMapperFiles } from './mappers/mapper-files';

/** What `loadStatements` reads, and how. It needs `xml`, `configFile` or both. */
export interface LoadStatementsOptions {
  /** Mapper files, folders and globs. */
  readonly xml?: string | readonly string[];
  /** A MyBatis configuration file, whose properties, aliases and mappers are used. */
  readonly configFile?: string;
  /** Values for `${name}`, which override the configuration's properties. They are trusted. */
  readonly variables?: Readonly<Record<string, string>>;
  /** Chooses among variants. By default, what the configuration's `<databaseIdProvider>` says of its environment. */
  readonly databaseId?: string;
  /** `unchecked` lets `${}` put any text into the SQL, as MyBatis does. */
  readonly substitution?: 'safe' | 'unchecked';
  /** What `@Class@member` may reach, keyed as `Class@member`. */
  readonly functions?: Readonly<Record<string, unknown>>;
}

/** The statements of some mapper files. */
export interface LoadedStatements {
  /** Each statement's `namespace.id`. */
  readonly ids: readonly string[];
  /** The SQL with `?` marks, and the values as `params` held them. The id may be bare where that is unique. */
  render(id: string, params?: unknown): { sql: string; values: unknown[] };
}

const OPTIONS = ['xml', 'configFile', 'variables', 'databaseId', 'substitution', 'functions'];

/**
 * Reads and checks MyBatis mapper files, with no database. Rejects with one `ConfigurationError` that lists every fault.
 *
 * ```ts
 * const statements = await loadStatements({ xml: 'mappers' });
 * const { sql, values } = statements.render('shop.Orders.byId', { id: 7 });
 * ```
 */
export async function loadStatements(options: LoadStatementsOptions): Promise<LoadedStatements> {
  const problems = checkOptions(options);
  if (problems.length > 0) throw new ConfigurationError(problems);
  const report = (problem: Problem): void => void problems.push(problem);
  const { xml = [], configFile, substitution, functions } = options;

  // The warnings are about running statements, which nothing here does.
  const configuration = configFile
    ? await readConfiguration(configFile, { variables: options.variables, report, warn: () => undefined })
    : undefined;
  const variables = configuration?.variables ?? options.variables;
  const handlers = new TypeHandlers();
  const sources = [...(configuration?.mappers ?? []), ...[xml].flat()];
  const definitions = await readMapperFiles(sources, { aliases: configuration?.aliases, variables, handlers, report });
  const product = configuration?.environment?.product;
  const databaseId = options.databaseId ?? (product && configuration.databaseIdOf?.(product));
  const registry = new Registry([definitions], {
    syntax: standardSyntax,
    reflector: new Reflector(),
    databaseIds: databaseId ? [databaseId] : [],
    handlers,
    variables,
    substitution,
    functions,
    nullableOnForEach: configuration?.settings.nullableOnForEach,
    report,
  });
  if (problems.length > 0) throw new ConfigurationError(inFileOrder(problems));

  return {
    ids: registry.statements().map(({ id }) => id),
    render(id, params) {
      const statement = registry.statement(id);
      try {
        const { sql, values } = statement.render(params);
        return { sql, values };
      } catch (error) {
        throw inStatement(error, statement.id);
      }
    },
  };
}

function checkOptions(options: LoadStatementsOptions | undefined): Problem[] {
  if (typeof options !== 'object' || !options) options = {};
  const problems = unknownOptions(options, OPTIONS, 'loadStatements');
  const check = (place: string, valid: boolean, cause: string, fix: string): void => {
    if (!valid) problems.push({ place, cause, fix });
  };
  const { xml = [], configFile, substitution = 'safe' } = options;
  const sources = [xml].flat();
  const isPath = (source: unknown): boolean => typeof source === 'string' && source !== '';
  check(
    'loadStatements',
    sources.length > 0 || configFile !== undefined,
    'There is nothing to load.',
    'Give `xml` or `configFile`.',
  );
  check('xml', sources.every(isPath), 'An entry is not a path.', 'Give files, folders or globs as strings.');
  check('configFile', configFile === undefined || isPath(configFile), 'This is not a path.', 'Give it as a string.');
  check(
    'substitution',
    ['safe', 'unchecked'].includes(substitution),
    'The value is not valid.',
    "Use 'safe' or 'unchecked'.",
  );
  return problems;
}

/** Faults are found stage by stage, and fixed file by file. */
function inFileOrder(problems: readonly Problem[]): Problem[] {
  const files = new Map([...new Set(problems.map(({ file }) => file))].map((file, position) => [file, position]));
  const rank = ({ file }: Problem): number => files.get(file) as number;
  return problems.toSorted((a, b) => rank(a) - rank(b) || (a.line ?? 0) - (b.line ?? 0));
}
