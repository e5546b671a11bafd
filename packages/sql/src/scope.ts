import type { Reflector } from '@rowbound/reflection';
import { isRaw } from './raw';
import { isList, isScalar } from './values';

/** What names mean during one rendering. */
export class Scope {
  /** Loop variables and binds. */
  locals: Map<string, unknown> | undefined;
  /** The parameter is a scalar or a list, and so answers to any name. */
  readonly nameless: boolean;

  constructor(
    readonly parameter: unknown,
    reflector: Reflector,
  ) {
    const content = reflector.unwrap(parameter);
    this.nameless = isScalar(content) || isList(content) || isRaw(content);
  }

  define(name: string, value: unknown): void {
    (this.locals ??= new Map()).set(name, value);
  }

  /** Gives a function that puts the name back as it is now. */
  preserve(name: string | undefined): () => void {
    if (name === undefined) return () => {};
    if (!this.locals?.has(name)) return () => this.locals?.delete(name);
    const value = this.locals.get(name);
    return () => this.define(name, value);
  }
}

export type Evaluator = (scope: Scope) => unknown;

export interface Environment {
  readonly reflector: Reflector;
  readonly databaseId?: string;
  readonly functions?: Readonly<Record<string, unknown>>;
}

export function isBuiltInName(name: string): boolean {
  return name === '_parameter' || name === '_databaseId';
}

/** Reads the first name of a path. The result is not unwrapped. */
export function compileName(name: string, fallback: string | undefined, environment: Environment): Evaluator {
  const { reflector, databaseId } = environment;
  if (name === '_parameter') return (scope) => scope.parameter;
  if (name === '_databaseId') return () => databaseId;
  return ({ locals, nameless, parameter }) => {
    if (locals?.has(name)) return locals.get(name);
    const value = nameless ? (parameter ?? undefined) : reflector.property(parameter, name);
    return value === undefined ? fallback : value;
  };
}
