import { ConfigurationError, didYouMean, type Problem, Reflector } from '@rowbound/reflection';
import { standardSyntax } from '@rowbound/sql-text';
import { compileScript } from './compile-script';
import { parseMarkup } from './parse/parse-markup';
import type { Fragment, FragmentSource } from './script';

/** What a script given to `compileSql` can refer to. */
export interface CompileSqlOptions {
  /** The bodies of `<sql>` elements, by id. */
  readonly fragments?: Readonly<Record<string, string>>;
  /** Trusted text for `${name}`, put in while compiling. */
  readonly variables?: Readonly<Record<string, string>>;
  /** The value of `_databaseId`. */
  readonly databaseId?: string;
  /** `unchecked` lets `${}` insert any text, as MyBatis does. The default is `safe`. */
  readonly substitution?: 'safe' | 'unchecked';
  /** What `@Class@member` may reach, keyed as `Class@member`. */
  readonly functions?: Readonly<Record<string, unknown>>;
}

/** A statement that renders with no database. */
export interface CompiledSql {
  /** Gives SQL with a `?` for each value. */
  render(params?: unknown): { sql: string; values: unknown[] };
}

const OPTIONS = ['fragments', 'variables', 'databaseId', 'substitution', 'functions'];

/**
 * Compiles the body of an XML statement, and throws one `ConfigurationError` for all its faults.
 *
 * @example compileSql('select * from hive where id in (#{ids})').render({ ids: [1, 2] })
 */
export function compileSql(script: string, options: CompileSqlOptions = {}): CompiledSql {
  const problems = checkArguments(script, options);
  if (problems.length > 0) throw new ConfigurationError(problems);
  const report = (problem: Problem): void => void problems.push(problem);
  const place = { name: 'script', file: 'script' };
  const compiled = compileScript(parseMarkup(script, 'xml', place, report), {
    ...options,
    place,
    syntax: standardSyntax,
    reflector: new Reflector(),
    fragments: fragmentSource(options.fragments ?? {}, report),
    report,
  });
  if (problems.length > 0) throw new ConfigurationError(problems);
  return {
    render(params) {
      const { sql, values } = compiled.render(params);
      return { sql, values };
    },
  };
}

function checkArguments(script: unknown, options: CompileSqlOptions): Problem[] {
  const problems: Problem[] = Object.keys(options)
    .filter((name) => !OPTIONS.includes(name))
    .map((name) => ({
      place: name,
      cause: 'compileSql has no such option.',
      fix: didYouMean(name, OPTIONS) ?? 'Remove it.',
    }));
  if (typeof script !== 'string') problems.push({ place: 'script', cause: 'It must be a string.' });
  if (![undefined, 'safe', 'unchecked'].includes(options.substitution)) {
    problems.push({ place: 'substitution', cause: 'It must be "safe" or "unchecked".' });
  }
  for (const [id, body] of Object.entries(options.fragments ?? {})) {
    if (typeof body !== 'string') problems.push({ place: `fragments.${id}`, cause: 'It must be a string.' });
  }
  return problems;
}

function fragmentSource(bodies: Readonly<Record<string, string>>, report: (problem: Problem) => void): FragmentSource {
  const fragments = new Map<string, Fragment>();
  for (const [id, text] of Object.entries(bodies)) {
    const place = { name: id, file: `fragments.${id}` };
    fragments.set(id, { id, place, body: parseMarkup(text, 'xml', place, report) });
  }
  return {
    // The script has no namespace of its own, so a qualified id may name a fragment that was given without one.
    find: (refid) => fragments.get(refid) ?? fragments.get(refid.slice(refid.lastIndexOf('.') + 1)),
    ids: () => fragments.keys(),
  };
}
