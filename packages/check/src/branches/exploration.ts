import type { SqlSyntax } from '@rowbound/sql-text';
import type { BranchTree } from './branch-tree';
import { ancestors, type Branch } from './steps';
import { type Scenario, type Variant, variantOf } from './variant';

/** What became of a variant. `unknown`: it could not be judged. A fault's key is the same wherever it shows. */
export type Verdict = 'sound' | 'unknown' | `fault ${string}`;

/** The fewest conditions that bring a fault about. */
export interface Cause {
  readonly on: readonly Branch[];
  /** Turning any one of these on cures it. */
  readonly off: readonly Branch[];
}

export interface Coverage {
  readonly faults: ReadonlyMap<Verdict, Cause>;
  /** The branches that no values led to. */
  readonly unreached: readonly Branch[];
  /** The bound left some pairs out. */
  readonly isCut: boolean;
}

export interface Judge {
  /** It should remember its verdicts, since texts repeat. */
  judge(variant: Variant): Promise<Verdict>;
  /** These are likely to be judged soon. */
  judgeAhead?(variants: readonly Variant[]): void;
}

/** `distance` is 1 for neighbours. */
type PairTest = (first: Branch, second: Branch, distance: number) => boolean;

interface Budget {
  /** The count of different texts at which to stop. */
  readonly limit: number;
  tries: number;
}

/** Most pairs give a text that was seen already, or cannot be had at once. */
const TRIES_PER_PAIR = 5;
const MOST_PROBES = 60;
const MOST_CURES = 5;
const BATCH = 25;

const isSyntax = (verdict: Verdict): boolean => verdict.startsWith('fault syntax');

/** Takes a statement through its branches. */
export class Exploration {
  private readonly faults = new Map<Verdict, Cause>();
  private readonly texts = new Set<string>();
  /** For each fault that comes of a branch being off, that branch. With it on, the fault hides no other. */
  private readonly cures = new Set<string>();
  /** Rendered ahead of their turn, with the cures that are known. */
  private readonly ready = new Map<Scenario, Variant | undefined>();

  constructor(
    private readonly tree: BranchTree,
    private readonly syntax: SqlSyntax,
    private readonly judge: Judge,
    /** Shared by all statements, since a fragment brings its faults to each that includes it. */
    private readonly causes: Map<Verdict, Cause>,
  ) {}

  /** All off, each branch alone, up to `pairs` pairs with the nearest first, and all on. */
  async explore(pairs: number): Promise<Coverage> {
    const base = await this.visit({ goals: [] });
    const unreached: Branch[] = [];
    const usable: Branch[] = [];
    // These would hide whatever else is wrong with the variants that they are in.
    const faulty = new Set<object>();
    for (const scenario of this.withLookahead(this.tree.goals.map((goal) => ({ goals: [goal] })))) {
      const goal = scenario.goals[0] as Branch;
      const verdict = (await this.visit(scenario)) ?? (await this.visit({ goals: [goal], untyped: true }));
      if (!verdict) unreached.push(goal);
      else if (verdict === 'sound' || verdict === base) usable.push(goal);
      else faulty.add(goal.place);
    }
    const budget = { limit: this.texts.size + pairs, tries: pairs * TRIES_PER_PAIR };
    const { listItems, filters } = this.tree;
    const mayWait: PairTest = (first, second, distance) =>
      distance > 1 && listItems.has(first) && (listItems.has(second) || filters.has(second));
    let isCut = await this.visitPairs(usable, (...pair) => !mayWait(...pair), budget);
    if (this.tree.goals.length === 0) return { faults: this.faults, unreached, isCut };

    const allOn: Scenario = { goals: [], wants: ({ place }) => !faulty.has(place) };
    const isSound = (await this.visit(allOn, true)) === 'sound';
    if (listItems.size === 0 || isCut) return { faults: this.faults, unreached, isCut };
    // Most pairs of a generated file are two fields of a selective write. An item that brings its own comma, and is sound
    // both alone and with all the others, is sound with any one of them, and whatever the `<where>` holds.
    const together = new Set(isSound ? variantOf(this.tree, allOn, this.syntax)?.taken : []);
    const isProven = (branch: Branch): boolean => together.has(branch) || filters.has(branch);
    const isOpen: PairTest = (first, second, distance) =>
      mayWait(first, second, distance) && !(isProven(first) && isProven(second));
    isCut = await this.visitPairs(usable, isOpen, budget);
    return { faults: this.faults, unreached, isCut };
  }

  /** Gives true if the budget ran out first. */
  private async visitPairs(branches: readonly Branch[], test: PairTest, budget: Budget): Promise<boolean> {
    for (const scenario of this.withLookahead(nearestFirst(branches, test, this.isCure))) {
      if (this.texts.size >= budget.limit || budget.tries-- <= 0) return true;
      await this.visit(scenario);
    }
    return false;
  }

  private readonly isCure = (branch: Branch): boolean => this.cures.size > 0 && this.cures.has(branch.source);

  /** Keeps a batch ahead of the caller, so that the server works on one while the next is rendered. */
  private *withLookahead(scenarios: Iterable<Scenario>): Generator<Scenario> {
    const waiting: Scenario[] = [];
    let variants: Variant[] = [];
    for (const scenario of scenarios) {
      const variant = isNested(scenario) ? undefined : this.worthJudging(scenario);
      this.ready.set(scenario, variant);
      if (variant) variants.push(variant);
      if (waiting.push(scenario) % BATCH > 0) continue;
      this.judge.judgeAhead?.(variants);
      variants = [];
      yield* waiting.splice(0, waiting.length - BATCH);
    }
    this.judge.judgeAhead?.(variants);
    yield* waiting;
  }

  /** A variant that is bound to show a known fault would tell nothing, so the cures go in at once. */
  private worthJudging(scenario: Scenario): Variant | undefined {
    const variant = variantOf(this.tree, scenario, this.syntax);
    if (!variant || scenario.wants || !variant.skipped.some(this.isCure)) return variant;
    const holds = (all: readonly Branch[], some: readonly Branch[]): boolean =>
      some.every(({ source }) => all.some((each) => each.source === source));
    const isDoomed = [...this.faults.values()].some(
      ({ on, off }) =>
        off.length > 0 && off.length < MOST_CURES && holds(variant.skipped, off) && holds(variant.taken, on),
    );
    return (isDoomed && variantOf(this.tree, { ...scenario, wants: this.isCure }, this.syntax)) || variant;
  }

  private async probe(scenario: Scenario): Promise<{ variant: Variant; verdict: Verdict } | undefined> {
    const variant = this.ready.has(scenario) ? this.ready.get(scenario) : variantOf(this.tree, scenario, this.syntax);
    this.ready.delete(scenario);
    return variant && { variant, verdict: await this.judge.judge(variant) };
  }

  /** Gives the verdict with the known cures applied. */
  private async visit(scenario: Scenario, isAllOn = false): Promise<Verdict | undefined> {
    let outcome = await this.probe(scenario);
    if (outcome) this.texts.add(outcome.variant.sql);
    while (outcome?.verdict.startsWith('fault')) {
      if (!isAllOn && outcome.variant.skipped.some(this.isCure)) {
        outcome = (await this.probe({ ...scenario, wants: this.isCure })) ?? outcome;
      }
      const { variant, verdict } = outcome;
      if (!verdict.startsWith('fault') || this.faults.has(verdict)) break;
      const goals = isAllOn ? variant.taken : scenario.goals;
      const cause = this.causes.get(verdict) ?? (await this.causeOf(verdict, variant, goals));
      this.causes.set(verdict, cause);
      this.faults.set(verdict, cause);
      if (!cause.off[0]) break;
      this.cures.add(cause.off[0].source);
      this.ready.clear();
    }
    return outcome?.verdict;
  }

  private async causeOf(fault: Verdict, first: Variant, goals: readonly Branch[]): Promise<Cause> {
    const { untyped } = first.scenario;
    let [on, variant] = [goals, first];
    for (const branch of goals.toReversed()) {
      const fewer = on.filter((each) => each !== branch);
      const next = await this.probe({ goals: fewer, wants: this.isCure, untyped });
      if (next?.verdict === fault) [on, variant] = [fewer, next.variant];
    }

    const off: Branch[] = [];
    let probes = MOST_PROBES;
    const search = async (group: readonly Branch[]): Promise<void> => {
      const [only] = group;
      if (!only || probes-- <= 0 || off.length >= MOST_CURES) return;
      const wants = (branch: Branch): boolean => group.includes(branch) || this.isCure(branch);
      const verdict = (await this.probe({ goals: on, wants, untyped }))?.verdict ?? fault;
      if (verdict === fault) return;
      if (group.length > 1) {
        await search(group.slice(0, group.length / 2));
        return search(group.slice(group.length / 2));
      }
      // A server tells of one fault, and of syntax first. So another fault shows a cure only if it was hidden before.
      const isCured = isSyntax(fault) && (!isSyntax(verdict) || only.kind === 'item');
      if (verdict === 'sound' || isCured) off.push(only);
    };
    await search(variant.skipped);
    return { on, off };
  }
}

/** A branch and one inside it give what the inner one gave alone. */
function isNested({ goals: [outer, inner] }: Scenario): boolean {
  return inner !== undefined && ancestors(inner).includes(outer as Branch);
}

/** Neighbours first, since a missing comma or `and` shows between those. */
function* nearestFirst(branches: readonly Branch[], test: PairTest, wants: Scenario['wants']): Generator<Scenario> {
  for (let distance = 1; distance < branches.length; distance++) {
    for (let first = 0; first + distance < branches.length; first++) {
      const goals = [branches[first] as Branch, branches[first + distance] as Branch] as const;
      if (test(...goals, distance)) yield { goals, wants };
    }
  }
}
