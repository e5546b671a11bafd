import { childTerms, type Term } from '@rowbound/sql';

/** The step of a path that goes into the items of a list. */
export const ITEM = '[]';

/** Something that conditions read: a path of the parameter, or a call whose result only the application knows. */
export interface Variable {
  readonly term: Term & { readonly kind: 'name' };
  /** Its position among the variables of its statement. */
  readonly index: number;
  /** Where that is null, so is this. */
  readonly parent: Variable | undefined;
  /** Undefined for a call. */
  readonly path: readonly string[] | undefined;
  /** What conditions compare it with. */
  readonly literals: Set<unknown>;
  use: 'value' | 'text' | 'list';
  /** It is the result of a method that only the application knows. */
  isCall?: boolean;
}

/** What a parameter's declared type allows. */
export interface Declared {
  readonly nullable: boolean;
  /** Set for a union of literals. */
  readonly literals?: readonly unknown[];
  readonly isNumber?: boolean;
  /** False where it never equals `''`. */
  readonly canBeEmpty?: boolean;
  /** A list that is never empty. */
  readonly hasItems?: boolean;
}

/** What loop variables and binds stand for. */
export type Names = ReadonlyMap<string, Term>;

export interface Environment {
  readonly databaseId: string | undefined;
  readonly functions?: Readonly<Record<string, unknown>>;
  declared?(path: readonly string[]): Declared | undefined;
}

const MEASURES = new Set(['size', 'length', 'empty', 'isEmpty']);
const OF_TEXT = new Set([...MEASURES, 'isBlank', 'trim', 'strip', 'toLowerCase', 'toUpperCase', 'equalsIgnoreCase']);
const OF_ANY = new Set(['equals', 'compareTo', 'toString', 'name', 'intValue', 'longValue', 'booleanValue']);
const OF_COLLECTIONS = new Set(['get', 'has', 'contains', 'containsKey', 'containsValue', 'includes']);
const VIEWS = new Set(['keys', 'keySet', 'values', 'entrySet', 'entries']);
const LONGEST = 10_000;
const OTHER = '\uffff';

export const literal = (value: string | number | boolean | null): Term => ({ kind: 'literal', value });

/** A replacer makes JSON several times slower, so only a term that holds a bigint gets one. */
export function termKey(term: Term): string {
  const hasBigint = allTerms(term).some((each) => each.kind === 'literal' && typeof each.value === 'bigint');
  if (!hasBigint) return JSON.stringify(term);
  return JSON.stringify(term, (_, value: unknown) => (typeof value === 'bigint' ? `${value}n` : value));
}

export function allTerms(term: Term, found: Term[] = []): Term[] {
  found.push(term);
  for (const child of childTerms(term)) allTerms(child, found);
  return found;
}

/** The variables of one statement, each with the few values that its conditions can tell apart. */
export class Variables {
  private readonly byKey = new Map<string, Variable>();
  private readonly byName = new Map<string, Variable>();
  private readonly domains = [[], []] as [unknown[][], unknown[][]];
  private readonly root = this.variable('', undefined, []);

  constructor(readonly environment: Environment) {}

  get count(): number {
    return this.byKey.size;
  }

  of(term: Term): Variable | undefined {
    return term.kind === 'name' ? this.byName.get(term.name) : undefined;
  }

  within(term: Term): Variable[] {
    return [...new Set(allTerms(term).map((each) => this.of(each)))].filter((each) => each !== undefined);
  }

  /** The term itself if it is a variable, and otherwise a variable that stands for its value. */
  asVariable(term: Term): Variable {
    return this.of(term) ?? this.variable(termKey(term), undefined, undefined);
  }

  itemOf(list: Variable): Variable {
    return this.variable(`${list.term.name}${ITEM}`, undefined, list.path && [...list.path, ITEM]);
  }

  declared({ path }: Variable): Declared | undefined {
    return path && this.environment.declared?.(path);
  }

  /** The same expression over variables alone. */
  resolve(term: Term, names: Names): Term {
    const resolve = (each: Term): Term => this.resolve(each, names);
    switch (term.kind) {
      case 'literal':
        return term;
      case 'name':
        if (term.name === '_databaseId') return literal(this.environment.databaseId ?? null);
        if (term.name === '_parameter') return this.root.term;
        if (names.has(term.name)) return names.get(term.name) as Term;
        return term.fallback === undefined ? this.member(this.root.term, term.name) : literal(term.fallback);
      case 'member':
        return this.member(resolve(term.target), term.name);
      case 'index': {
        const [target, index] = [resolve(term.target), resolve(term.index)];
        if (index.kind === 'literal' && typeof index.value === 'string') return this.member(target, index.value);
        return this.asVariable({ ...term, target, index }).term;
      }
      case 'call':
        return this.call({ ...term, target: resolve(term.target), args: term.args.map(resolve) });
      case 'static': {
        const resolved = { ...term, args: term.args?.map(resolve) };
        // `isEmpty(x)` and `isNotEmpty(x)` exclude each other, which only calling them shows.
        if (term.args && !/empty|blank|null/i.test(term.name)) return this.asVariable(resolved).term;
        for (const each of resolved.args ?? []) this.useAsText(each);
        return resolved;
      }
      case 'list':
        return { ...term, items: term.items.map(resolve) };
      case 'array':
        return this.asVariable({ ...term, length: resolve(term.length) }).term;
      case 'map':
        return this.asVariable({ ...term, keys: term.keys.map(resolve), values: term.values.map(resolve) }).term;
      case 'each':
        return this.asVariable({ ...term, target: resolve(term.target) }).term;
      case 'item':
        return term;
      case 'unary':
        return { ...term, operand: resolve(term.operand) };
      case 'binary': {
        const resolved = { ...term, left: resolve(term.left), right: resolve(term.right) };
        const isOpen = term.operator.endsWith('in') && resolved.right.kind !== 'list';
        return isOpen ? this.asVariable(resolved).term : resolved;
      }
      case 'conditional':
        return { ...term, test: resolve(term.test), then: resolve(term.then), otherwise: resolve(term.otherwise) };
    }
  }

  /** Notes what a condition compares each of its variables with. */
  learn(term: Term): void {
    if (isLogical(term)) return childTerms(term).forEach((each) => this.learn(each));
    const variables = this.within(term);
    const values = allTerms(term).flatMap((each): unknown[] => {
      if (each.kind === 'static' && !each.args) return [this.environment.functions?.[each.name]];
      return each.kind === 'literal' && each.value !== null ? [each.value] : [];
    });
    if (variables.length > 1) values.push(1);
    for (const variable of variables) for (const value of values) variable.literals.add(value);
  }

  /** With `typed`, only the values that the declared type allows. Call it after all conditions are learnt. */
  domain(variable: Variable, typed: boolean): readonly unknown[] {
    const known = this.domains[typed ? 1 : 0];
    let values = known[variable.index];
    if (!values) {
      const declared = typed ? this.declared(variable) : undefined;
      const present = candidates(variable).filter((value) =>
        Array.isArray(value) ? value.length > 0 || !declared?.hasItems : value !== '' || declared?.canBeEmpty !== false,
      );
      values = [...(declared?.literals ?? present), ...(declared?.nullable === false ? [] : [null])];
      known[variable.index] = values;
    }
    return values;
  }

  private variable(key: string, parent: Variable | undefined, path: readonly string[] | undefined): Variable {
    let variable = this.byKey.get(key);
    if (!variable) {
      const term = { kind: 'name' as const, name: `v${this.count}` };
      variable = { term, index: this.count, parent, path, literals: new Set(), use: 'value' };
      this.byKey.set(key, variable);
      this.byName.set(term.name, variable);
    }
    return variable;
  }

  private member(target: Term, name: string): Term {
    if (MEASURES.has(name) && target !== this.root.term)
      return { kind: 'member', target: this.useAsText(target), name };
    const parent = this.asVariable(target);
    return this.variable(`${parent.term.name}.${name}`, parent, parent.path && [...parent.path, name]).term;
  }

  private call(term: Term & { kind: 'call' }): Term {
    const { target, name, args } = term;
    const [first] = args;
    if (OF_TEXT.has(name)) this.useAsText(target);
    if (OF_TEXT.has(name) || OF_ANY.has(name)) return term;
    if (VIEWS.has(name)) return target;
    if (name === 'get' && first?.kind === 'literal') return this.member(target, String(first.value));
    const getter = args.length === 0 && /^(?:get|is)(\p{Lu})(.*)/u.exec(name);
    if (getter) return this.member(target, `${getter[1]?.toLowerCase()}${getter[2]}`);
    const result = this.variable(termKey(term), this.of(target), undefined);
    result.isCall = !OF_COLLECTIONS.has(name);
    return result.term;
  }

  private useAsText(term: Term): Term {
    const variable = this.of(term);
    if (variable?.use === 'value') variable.use = 'text';
    return term;
  }
}

export function isLogical(term: Term): boolean {
  if (term.kind === 'binary') return term.operator === 'and' || term.operator === 'or';
  return term.kind === 'conditional' || (term.kind === 'unary' && term.operator === 'not');
}

/** One value from each class that the literals divide all values into. */
function candidates({ literals, use }: Variable): unknown[] {
  const all = [...literals];
  const given = all.flatMap((each) => (typeof each === 'number' || typeof each === 'bigint' ? Number(each) : []));
  const numbers = [...new Set(given.flatMap((each) => [each, each + 1, each - 1]))];
  const lengths = [...new Set([1, 2, 0, ...numbers])].filter((n) => Number.isInteger(n) && n >= 0 && n <= LONGEST);
  if (use === 'list') return lengths.map((length) => Array<number>(length).fill(0));
  const others = all.filter((each) => !['number', 'bigint', 'boolean'].includes(typeof each));
  if (use === 'text') return [...new Set([...lengths.map((n) => OTHER.repeat(n)), ' ', ...others, ...numbers])];
  if (others.length + numbers.length === 0) return [true, false];
  const flags = all.some((each) => typeof each === 'boolean') ? [true, false] : [];
  return [...new Set([...numbers, ...(numbers.length > 0 ? [0] : []), ...others, ...flags, OTHER])];
}
