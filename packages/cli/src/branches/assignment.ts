import { Reflector } from '@rowbound/reflection';
import { compileExpression, Scope, type Term } from '@rowbound/sql';
import { isLogical, type Variable, type Variables } from './variables';

/** A term over variables, and whether it must be true or false. */
export interface Condition {
  readonly term: Term;
  readonly holds: boolean;
}

interface Atom {
  readonly variables: readonly Variable[];
  /** Undefined where a call would fail with these values, as `ids.size()` does on null. */
  test(values: readonly unknown[]): boolean | undefined;
}

const MOST_STEPS = 20_000;
const ONLY_NULL = [null];
const reflector = new Reflector();
const atoms = new WeakMap<Term, Atom>();

/** Evaluates with the statement language's own operators, so that a condition means here what it means in a call. */
export function evaluator(term: Term, variables: Variables): (values: readonly unknown[]) => unknown {
  const names = variables.within(term).map((each) => each.term.name);
  const { functions } = variables.environment;
  const evaluate = compileExpression({ term, source: '', place: { name: '' } }, { reflector, functions });
  return (values) => {
    const scope = new Scope(undefined, reflector);
    names.forEach((name, position) => scope.define(name, values[position]));
    try {
      return evaluate(scope) ?? null;
    } catch {
      return undefined;
    }
  };
}

function atomOf(term: Term, variables: Variables): Atom {
  let atom = atoms.get(term);
  if (!atom) {
    const evaluate = evaluator(term, variables);
    const known = new Map<unknown, boolean | undefined>();
    const test = (values: readonly unknown[]): boolean | undefined => {
      if (values.length <= 1 && known.has(values[0])) return known.get(values[0]);
      const value = evaluate(values);
      const result = value === undefined ? undefined : Array.isArray(value) ? value.length > 0 : Boolean(value);
      if (values.length <= 1) known.set(values[0], result);
      return result;
    };
    atoms.set(term, (atom = { variables: variables.within(term), test }));
  }
  return atom;
}

/** The values that each variable may still have, narrowed as conditions are decided. */
export class Assignment {
  private readonly narrowed = new Map<Variable, readonly unknown[]>();
  private steps = 0;

  constructor(
    private readonly variables: Variables,
    private readonly typed: boolean,
  ) {}

  /** Narrows the values so that all the conditions are met. If none can do that, it changes nothing. */
  require(conditions: readonly Condition[]): boolean {
    this.steps = 0;
    const from = (position: number): boolean => {
      const condition = conditions[position];
      return !condition || this.solve(condition.term, condition.holds, () => from(position + 1));
    };
    return from(0);
  }

  valuesOf(variable: Variable): readonly unknown[] {
    for (let above = variable.parent; above; above = above.parent) {
      const values = this.narrowed.get(above);
      if (values?.length === 1 && values[0] === null) return ONLY_NULL;
    }
    return this.narrowed.get(variable) ?? this.variables.domain(variable, this.typed);
  }

  private solve(term: Term, holds: boolean, next: () => boolean): boolean {
    if (++this.steps > MOST_STEPS) return false;
    if (term.kind === 'unary' && isLogical(term)) return this.solve(term.operand, !holds, next);
    if (term.kind === 'conditional') {
      return [true, false].some((side) =>
        this.solve(term.test, side, () => this.solve(side ? term.then : term.otherwise, holds, next)),
      );
    }
    if (term.kind !== 'binary' || !isLogical(term))
      return this.solveAtom(atomOf(term, this.variables), [], holds, next);
    const decisive = term.operator === 'or';
    if (holds === decisive && this.solve(term.left, decisive, next)) return true;
    return this.solve(term.left, !decisive, () => this.solve(term.right, holds, next));
  }

  /** Fixes all variables but the last, which keeps every value that fits. */
  private solveAtom(atom: Atom, fixed: readonly unknown[], holds: boolean, next: () => boolean): boolean {
    const variable = atom.variables[fixed.length];
    if (!variable) return atom.test(fixed) === holds && next();
    if (++this.steps > MOST_STEPS) return false;
    const values = this.valuesOf(variable);
    if (fixed.length < atom.variables.length - 1) {
      return values.some((value) =>
        this.narrow(variable, [value], () => this.solveAtom(atom, [...fixed, value], holds, next)),
      );
    }
    const fitting = values.filter((value) => atom.test([...fixed, value]) === holds);
    return fitting.length > 0 && this.narrow(variable, fitting, next);
  }

  private narrow(variable: Variable, values: readonly unknown[], next: () => boolean): boolean {
    const before = this.narrowed.get(variable);
    const { parent } = variable;
    this.narrowed.set(variable, values);
    const present = parent && !values.includes(null) && this.valuesOf(parent).filter((value) => value !== null);
    if (present ? present.length > 0 && this.narrow(parent, present, next) : next()) return true;
    if (before) this.narrowed.set(variable, before);
    else this.narrowed.delete(variable);
    return false;
  }
}
