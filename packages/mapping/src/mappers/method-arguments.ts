import { BindingError, didYouMean, type Problem, problemAt } from '@rowbound/reflection';
import type { ParameterUse } from '@rowbound/sql';
import type { Method } from './mapper-binding';

const ARGUMENTS = Symbol('arguments');
const POSITIONAL = /^(?:param([1-9]\d*)|arg(\d+))$/;

/** Turns a method's arguments into its statement's parameter. */
export class MethodArguments {
  /** How many arguments the method has at least, since `length` stops at the first that has a default. */
  private readonly count: number;
  private readonly isNamed: boolean;
  private readonly mayHaveMore: boolean;

  constructor(
    body: Method,
    /** Sparse, where only some arguments have names. */
    private readonly names: readonly (string | undefined)[],
    /** The last argument is a page request. */
    private readonly isPaged: boolean,
  ) {
    const list = /\(([^)]*)/.exec(Function.prototype.toString.call(body))?.[1] ?? '';
    this.mayHaveMore = /=|\.\.\./.test(list) || /\barguments\b/.test(String(body));
    const written = isPaged && body.length > 1 && !this.mayHaveMore ? body.length - 1 : body.length;
    this.count = Math.max(written, names.length);
    this.isNamed = names.length > 0;
  }

  /** The names in `uses` that no argument can supply. */
  check(uses: readonly ParameterUse[]): Problem[] {
    if (!this.isNamed && (this.count === 1 || (this.count === 0 && this.mayHaveMore))) return [];
    return this.unsupplied(uses, this.mayHaveMore ? Infinity : this.count);
  }

  /** Builds the function that a call uses. */
  binder(uses: readonly ParameterUse[]): (args: unknown[]) => unknown {
    const keys = new Map<string, number>();
    this.names.forEach((name, position) => name !== undefined && keys.set(name, position));
    for (const { path } of uses) {
      const position = this.positionOf(path[0] ?? '');
      if (position !== undefined) keys.set(path[0] as string, position);
    }
    const entries = [...keys];
    const isPositional = entries.length > 0;
    const [unsupplied] = this.unsupplied(uses, Infinity);
    return (all) => {
      const args = this.isPaged && all.length > 1 ? all.slice(0, -1) : all;
      if (!isPositional && this.count <= 1 && (args.length <= 1 || !this.mayHaveMore)) return args[0];
      if (unsupplied && args.length === 1 && !this.isNamed) return args[0];
      if (unsupplied) throw new BindingError(`${unsupplied.cause} ${unsupplied.fix}`);
      const parameter: Record<string | symbol, unknown> = { [ARGUMENTS]: args };
      for (const [name, position] of entries) parameter[name] = args[position];
      if (uses.length === 0) args.forEach((value, position) => (parameter[`param${position + 1}`] = value));
      return parameter;
    };
  }

  private unsupplied(uses: readonly ParameterUse[], count: number): Problem[] {
    const known = this.names.filter((name) => name !== undefined);
    return uses.flatMap(({ path: [name], source, place }) => {
      if (name === undefined || (this.positionOf(name) ?? Infinity) < count) return [];
      const subject = source.startsWith('#{') ? source : `"${name}" in ${source}`;
      const advice = this.isNamed
        ? `The arguments are ${known.join(', ')}.`
        : this.count === 0 && !this.mayHaveMore
          ? 'The method has none: add one.'
          : "Name the arguments with @Param('x') or the option `params`, or write param1, param2.";
      return [problemAt(place, `${subject} is not an argument.`, didYouMean(name, known) ?? advice)];
    });
  }

  private positionOf(name: string): number | undefined {
    if (this.names.includes(name)) return this.names.indexOf(name);
    const [, fromOne, fromZero] = POSITIONAL.exec(name) ?? [];
    if (fromOne !== undefined) return Number(fromOne) - 1;
    return fromZero === undefined ? undefined : Number(fromZero);
  }
}

/** The method's arguments that a parameter was made from; a parameter from elsewhere is the only argument. */
export function argumentsOf(parameter: unknown): readonly unknown[] {
  return (parameter as { [ARGUMENTS]?: unknown[] } | null | undefined)?.[ARGUMENTS] ?? [parameter];
}
