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
  test(values: Values): boolean | undefined;
  readonly outcomes: Outcome[];
}

type Values = readonly unknown[];

/** What deciding a term did to the values of its variables. */
interface Outcome {
  readonly holds: boolean;
  readonly before: readonly Values[];
  /** Undefined where it could not be decided that way. */
  readonly after: readonly Values[] | undefined;
}

const MOST_OUTCOMES = 6;
const MOST_STEPS = 20_000;
const ONLY_NULL = [null];
const done = (): boolean => true;
const reflector = new Reflector();
const atoms = new WeakMap<Term, Atom>();

/** Evaluates with the statement language's own operators, so that a condition means here what it means in a call. */
export function evaluator(term: Term, variables: Variables): (values: Values) => unknown {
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
    let evaluate: ReturnType<typeof evaluator> | undefined;
    const known = new Map<unknown, boolean | undefined>();
    const test = (values: Values): boolean | undefined => {
      if (values.length <= 1 && known.has(values[0])) return known.get(values[0]);
      const value = (evaluate ??= evaluator(term, variables))(values);
      const result = value === undefined ? undefined : isTruthy(value);
      if (values.length <= 1) known.set(values[0], result);
      return result;
    };
    atoms.set(term, (atom = { variables: variables.within(term), test, outcomes: [] }));
  }
  return atom;
}

const withoutNull = (values: Values): Values =>
  values.includes(null) ? values.filter((value) => value !== null) : values;

/** The values that each variable may still have, narrowed as conditions are decided. */
export class Assignment {
  /** By the variable's index. */
  private readonly narrowed: (Values | undefined)[];
  private steps = 0;

  constructor(
    private readonly variables: Variables,
    private readonly typed: boolean,
  ) {
    this.narrowed = new Array<undefined>(variables.count);
  }

  /** Narrows the values so that all the conditions are met. If none can do that, it changes nothing. */
  require(conditions: readonly Condition[]): boolean {
    this.steps = 0;
    const from = (position: number): boolean => {
      const condition = conditions[position];
      return !condition || this.solve(condition.term, condition.holds, () => from(position + 1));
    };
    return from(0);
  }

  /** As `require`, for one condition. Each variant decides nearly all of them from the same values as the last did. */
  decide(term: Term, holds: boolean): boolean {
    const { variables, outcomes } = atomOf(term, this.variables);
    for (const { holds: held, before, after } of outcomes) {
      if (held !== holds || !this.have(variables, before)) continue;
      for (let at = 0; after && at < after.length; at++) {
        if (after[at] !== before[at]) this.narrow(variables[at] as Variable, after[at] as Values, done);
      }
      return after !== undefined;
    }
    const current = (): Values[] => variables.map((variable) => this.valuesOf(variable));
    const before = current();
    const isMet = this.require([{ term, holds }]);
    // The first ones stay, since they come of the variants with nearly every condition off.
    outcomes[Math.min(outcomes.length, MOST_OUTCOMES - 1)] = { holds, before, after: isMet ? current() : undefined };
    return isMet;
  }

  valuesOf(variable: Variable): Values {
    for (let above = variable.parent; above; above = above.parent) {
      const values = this.narrowed[above.index];
      if (values?.length === 1 && values[0] === null) return ONLY_NULL;
    }
    return this.narrowed[variable.index] ?? this.variables.domain(variable, this.typed);
  }

  private have(variables: readonly Variable[], values: readonly Values[]): boolean {
    for (let at = 0; at < variables.length; at++)
      if (this.valuesOf(variables[at] as Variable) !== values[at]) return false;
    return true;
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
  private solveAtom(atom: Atom, fixed: Values, holds: boolean, next: () => boolean): boolean {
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

  private narrow(variable: Variable, values: Values, next: () => boolean): boolean {
    const { parent, index } = variable;
    const before = this.narrowed[index];
    this.narrowed[index] = values;
    const present = parent && !values.includes(null) && withoutNull(this.valuesOf(parent));
    if (present ? present.length > 0 && this.narrow(parent, present, next) : next()) return true;
    this.narrowed[index] = before;
    return false;
  }
}

/** In a test, an empty list counts as false. */
function isTruthy(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : Boolean(value);
}
