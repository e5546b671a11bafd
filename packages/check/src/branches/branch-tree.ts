import {
  type Expression,
  type ForeachNode,
  type IfNode,
  type ScriptNode,
  type SubstitutionNode,
  type Term,
  type TrimNode,
} from '@rowbound/sql';
import { comparesWithText, relatesToOtherName } from './loop-index';
import { type Arm, type Branch, branchOf, listItemOf, type Loop, pieceOf, type Step } from './steps';
import { type Environment, literal, termKey, Variables } from './variables';

export interface TreeEnvironment extends Environment {
  /** The values to try for the `${}` that holds this expression, and stands under the test `guard`. */
  samples(expression: string, guard: string | undefined): readonly string[];
}

interface Context {
  readonly names: Map<string, Term>;
  readonly parent: Branch | undefined;
}

const TRUE = literal(true);
const WORD = /[\w$."`]/;

/** What is between the quotes of `test="…"`, or the braces of `${…}`. */
export const expressionText = ({ source }: Pick<Expression, 'source'>): string =>
  source
    .replace(/^(?:\w+="|[$#]\{)|["}]$/g, '')
    .replace(/\s+/g, ' ')
    .trim();

/** A statement with its conditions resolved to variables, and each loop unrolled to two iterations. */
export class BranchTree {
  readonly variables: Variables;
  readonly steps: readonly Step[];
  /** The branches to take, in the order of the source. A loop's second iteration repeats none of the first. */
  readonly goals: Branch[] = [];
  /** The `<if>`s of a `<set>` or `<trim>` that add one piece of plain text, with its own comma, to a list. */
  readonly listItems = new Set<Branch>();
  /** The goals inside a `<where>`. */
  readonly filters = new Set<Branch>();
  private readonly seen = new Map<object, Set<string>>();
  /** The terms that stand for the index of a loop's last item. */
  private readonly lastIndexes = new Set<Term>();

  constructor(
    nodes: readonly ScriptNode[],
    private readonly environment: TreeEnvironment,
  ) {
    this.variables = new Variables(environment);
    this.steps = this.body(nodes, { names: new Map(), parent: undefined });
  }

  private body(nodes: readonly ScriptNode[], context: Context): Step[] {
    return nodes.flatMap((node, position): Step | Step[] => {
      switch (node.kind) {
        case 'if':
          return this.choice([node], [], context);
        case 'choose':
          return this.choice(node.whens, node.otherwise, context);
        case 'trim':
          return this.trim(node, context);
        case 'foreach':
          return this.loop(node, context);
        case 'bind':
          context.names.set(node.name, this.variables.resolve(node.value.term, context.names));
          return [];
        case 'substitution':
          return this.substitution(node, nodes[position - 1], nodes[position + 1], context);
        default:
          return pieceOf(node);
      }
    });
  }

  private trim(node: TrimNode, context: Context): Step {
    const earlierGoals = this.goals.length;
    const [prefix, body] = [this.body(node.prefix, context), this.body(node.body, context)];
    if (node.isWhere) for (const goal of this.goals.slice(earlierGoals)) this.filters.add(goal);
    else for (const branch of body.flatMap(listItemOf)) this.listItems.add(branch);
    return { kind: 'trim', node, prefix, body, suffix: this.body(node.suffix, context) };
  }

  private branch(origin: object, draft: Omit<Branch, 'source'>): Branch {
    const branch = branchOf(draft);
    this.variables.learn(branch.term);
    const keys = this.seen.get(origin) ?? new Set();
    const key = [...branch.after, branch].map(({ term }) => termKey(term)).join();
    if (!keys.has(key)) this.goals.push(branch);
    this.seen.set(origin, keys.add(key));
    return branch;
  }

  /** A `<bind>` outlives its branch, where it holds only if the branch was taken. */
  private arm(branch: Branch, nodes: readonly ScriptNode[], outer: Context, locals: [string, Term][] = []): Arm {
    const names = new Map([...outer.names, ...locals]);
    const body = this.body(nodes, { names, parent: branch });
    for (const [name, then] of names) {
      if (then === outer.names.get(name) || locals.some(([local]) => local === name)) continue;
      const otherwise = this.variables.resolve({ kind: 'name', name }, outer.names);
      const test = branch.after.reduce<Term>(
        (right, { term }) => ({ kind: 'conditional', test: term, then: literal(false), otherwise: right }),
        branch.term,
      );
      outer.names.set(name, { kind: 'conditional', test, then, otherwise });
    }
    return { branch, body };
  }

  private choice(whens: readonly IfNode[], otherwise: readonly ScriptNode[], context: Context): Step {
    const { parent } = context;
    const names = new Map(context.names);
    const arms: Arm[] = [];
    const after = (): Branch[] => arms.map(({ branch }) => branch);
    for (const when of whens) {
      const { test } = when;
      const term = this.variables.resolve(test.term, names);
      const callsMethod = this.variables.within(term).some(({ isCall }) => isCall);
      const branch = {
        kind: 'test' as const,
        label: expressionText(test),
        place: test.place,
        term,
        parent,
        callsMethod,
      };
      arms.push(
        this.arm(this.branch(when, { ...branch, after: after(), isOpen: otherwise.length === 0 }), when.body, context),
      );
    }
    if (otherwise.length > 0) {
      const label = whens.map(({ test }) => `not (${expressionText(test)})`).join(', and ');
      const place = whens.at(-1)?.test.place ?? { name: '' };
      const branch = this.branch(otherwise, { kind: 'otherwise', label, place, term: TRUE, after: after(), parent });
      arms.push(this.arm(branch, otherwise, context));
    }
    return { kind: 'choice', arms };
  }

  private loop(node: ForeachNode, context: Context): Loop {
    const { variables } = this;
    const collection = variables.resolve(node.collection.term, context.names);
    const list = variables.asVariable(collection);
    list.use = 'list';
    const name = expressionText(node.collection);
    const size: Term = { kind: 'call', target: list.term, name: 'size', args: [], optional: node.nullable };
    const atLeast = (count: number): Term => ({ kind: 'binary', operator: '>=', left: size, right: literal(count) });
    const common = { place: node.collection.place, after: [], parent: context.parent };
    const items = (origin: object, kind: Branch['kind'], count: number, label: string): Branch => {
      const term = collection.kind === 'list' ? literal(collection.items.length >= count) : atLeast(count);
      return this.branch(origin, { ...common, kind, label: `${name} has ${label}`, term });
    };
    const hasKeys = node.index !== undefined && comparesWithText(node.body, node.index);
    // The second iteration ends the text. Where the body may ask whether an item is the last, it must be so.
    const last: Term = { kind: 'binary', operator: '-', left: size, right: literal(1) };
    const mayTestForLast = collection.kind !== 'list' && relatesToOtherName(node.body, node.index);
    const positions = [literal(0), mayTestForLast ? last : literal(1)] as const;
    if (mayTestForLast) this.lastIndexes.add(last);
    const iteration = (branch: Branch, position: 0 | 1): Arm => {
      const index = hasKeys ? variables.asVariable({ kind: 'list', items: [list.term] }).term : positions[position];
      const known = collection.kind === 'list' ? collection.items[position] : undefined;
      const locals = Object.entries({
        [node.index ?? '']: index,
        [node.item ?? '']: known ?? variables.itemOf(list).term,
      });
      return this.arm(branch, node.body, context, locals);
    };
    const open = this.body(node.open, context);
    const first = iteration(items(node.collection, 'item', 1, 'an item'), 0);
    const second = iteration(items(node, 'items', 2, 'two items'), 1);
    const [separator, close] = [this.body(node.separator, context), this.body(node.close, context)];
    return { kind: 'loop', node, iterations: [first, second], open, separator, close };
  }

  private substitution(
    node: SubstitutionNode,
    previous: ScriptNode | undefined,
    next: ScriptNode | undefined,
    context: Context,
  ): Step {
    const touches = (other: ScriptNode | undefined, edge: 0 | -1): boolean =>
      other?.kind === 'substitution' || (other?.kind === 'text' && WORD.test(other.text.at(edge) ?? ''));
    const { expression } = node;
    const text = expressionText(expression);
    const samples = this.environment.samples(text, context.parent?.label);
    const glued = touches(previous, -1) || touches(next, 0);
    const branch = (origin: object, parent: Branch | undefined, label: string, term: Term, after: Branch[]): Branch =>
      this.branch(origin, { kind: 'sample', label, place: expression.place, term, after, parent });

    const stepOf = (term: Term, parent: Branch | undefined): Step => {
      if (term.kind === 'conditional') {
        const label = (side: Term): string => `\${${text}} is ${side.kind === 'literal' ? `'${side.value}'` : 'set'}`;
        const first = branch(term.then, parent, label(term.then), term.test, []);
        const second = branch(term.otherwise, parent, label(term.otherwise), TRUE, [first]);
        const arm = (each: Branch, side: Term): Arm => ({ branch: each, body: [stepOf(side, each)] });
        return { kind: 'choice', arms: [arm(first, term.then), arm({ ...second, kind: 'otherwise' }, term.otherwise)] };
      }
      if (term.kind !== 'name' && this.variables.within(term).length === 0) {
        return { kind: 'substitution', node, term, sample: undefined, glued };
      }
      const variable = this.variables.asVariable(term);
      const declared = this.variables.declared(variable);
      const values = samples.length > 0 ? samples : (declared?.literals?.map(String) ?? []);
      const sample = values[0] ?? (declared?.isNumber && !glued ? '1' : undefined);
      const step: Step = { kind: 'substitution', node, term: variable.term, sample, glued };
      if (values.length < 2) return step;
      const arms: Arm[] = [];
      for (const value of values.slice(1)) {
        const is: Term = { kind: 'binary', operator: '==', left: variable.term, right: literal(value) };
        const body = [{ ...step, term: literal(value) }];
        arms.push({ branch: branch(node, parent, `\${${text}} is '${value}'`, is, []), body });
      }
      const label = `\${${text}} is '${sample}'`;
      const rest = branchOf({ kind: 'otherwise', label, place: expression.place, term: TRUE, after: [], parent });
      return { kind: 'choice', arms: [...arms, { branch: rest, body: [step] }] };
    };

    const resolved = this.variables.resolve(expression.term, context.names);
    // In the text, the last of the two iterations has the position 1.
    const term = this.lastIndexes.has(resolved) ? literal(1) : resolved;
    // A loop's index is a position in `t${index}`. Standing alone, it is more likely a key of a map.
    const mayBeKey = expression.term.kind === 'name' && term.kind === 'literal' && typeof term.value === 'number';
    const unknown: Term = { kind: 'list', items: [literal(text)] };
    return stepOf(mayBeKey && !touches(previous, -1) ? this.variables.asVariable(unknown).term : term, context.parent);
  }
}
