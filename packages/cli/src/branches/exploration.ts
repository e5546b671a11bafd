import type { SqlSyntax } from '@rowbound/sql';
import type { Branch, BranchTree } from './branch-tree';
import { type Scenario, type Variant, variantOf } from './variant';

/** What became of a variant: the key of its fault, `sound`, or `unknown` where it could not be judged. */
export type Verdict = 'sound' | 'unknown' | `fault ${string}`;

export interface Coverage {
  /** The branches that no values led to. */
  readonly unreached: readonly Branch[];
  /** The bound left some pairs out. */
  readonly isCut: boolean;
}

/** The fewest conditions that bring a fault about. */
export interface Cause {
  readonly on: readonly Branch[];
  readonly off: readonly Branch[];
  readonly variant: Variant;
}

/** Most pairs give a text that was seen already, or cannot be had at once. */
const TRIES_PER_PAIR = 10;
const MOST_PROBES = 60;

/** Takes a statement through its branches. `judge` should remember its verdicts, since texts repeat. */
export class Exploration {
  /** The first variant that showed each fault. */
  readonly faults = new Map<Verdict, Variant>();
  private readonly texts = new Set<string>();

  constructor(
    private readonly tree: BranchTree,
    private readonly syntax: SqlSyntax,
    private readonly judge: (variant: Variant) => Promise<Verdict>,
  ) {}

  /** All off, each branch alone, up to `pairs` pairs with the nearest first, and all on. */
  async explore(pairs: number): Promise<Coverage> {
    const base = await this.visit({ goals: [] });
    const unreached: Branch[] = [];
    const usable: Branch[] = [];
    // These would hide whatever else is wrong with the variants that they are in.
    const spoilt = new Set<object>();
    for (const goal of this.tree.goals) {
      const verdict = (await this.visit({ goals: [goal] })) ?? (await this.visit({ goals: [goal], untyped: true }));
      if (!verdict) unreached.push(goal);
      else if (verdict === 'sound' || verdict === base) usable.push(goal);
      else spoilt.add(goal.place);
    }
    const limit = this.texts.size + pairs;
    let tries = pairs * TRIES_PER_PAIR;
    let isCut = false;
    for (const goals of nearestFirst(usable)) {
      isCut = this.texts.size >= limit || tries-- <= 0;
      if (isCut) break;
      await this.visit({ goals });
    }
    if (this.tree.goals.length > 0) await this.visit({ goals: [], wants: ({ place }) => !spoilt.has(place) });
    return { unreached, isCut };
  }

  async causeOf(fault: Verdict): Promise<Cause> {
    let variant = this.faults.get(fault) as Variant;
    const { untyped } = variant.scenario;
    const probe = async (scenario: Scenario): Promise<[Variant | undefined, Verdict | undefined]> => {
      const next = variantOf(this.tree, { ...scenario, untyped }, this.syntax);
      return [next, next && (await this.judge(next))];
    };

    let on = variant.scenario.wants ? variant.taken : variant.scenario.goals;
    for (const branch of on.toReversed()) {
      const goals = on.filter((each) => each !== branch);
      const [next, verdict] = await probe({ goals });
      if (next && verdict === fault) [on, variant] = [goals, next];
    }

    let probes = MOST_PROBES;
    const needed = async (group: readonly Branch[]): Promise<readonly Branch[]> => {
      if (group.length === 0 || probes-- <= 0) return [];
      const [, verdict] = await probe({ goals: on, wants: (branch) => group.includes(branch) });
      if (verdict === fault) return [];
      if (group.length === 1) return verdict === 'sound' ? group : [];
      const half = Math.ceil(group.length / 2);
      return [...(await needed(group.slice(0, half))), ...(await needed(group.slice(half)))];
    };
    const off = await needed(variant.skipped.filter(({ kind }) => kind !== 'empty'));
    return { on, off, variant };
  }

  private async visit(scenario: Scenario): Promise<Verdict | undefined> {
    const variant = variantOf(this.tree, scenario, this.syntax);
    if (!variant) return undefined;
    this.texts.add(variant.sql);
    const verdict = await this.judge(variant);
    if (verdict.startsWith('fault') && !this.faults.has(verdict)) this.faults.set(verdict, variant);
    return verdict;
  }
}

/** Neighbours first, since a missing comma or `and` shows between those. */
function* nearestFirst(branches: readonly Branch[]): Generator<Branch[]> {
  for (let distance = 1; distance < branches.length; distance++) {
    for (let first = 0; first + distance < branches.length; first++) {
      yield [branches[first] as Branch, branches[first + distance] as Branch];
    }
  }
}
