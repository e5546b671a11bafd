import { LRUCache } from 'lru-cache';
import type { RawRow, ResultColumn } from '../values/result-set';
import { emptyDecisions, type PlanDecisions } from './plan-decisions';
import type { ResultMapReference, RowRules } from './result-map-definition';
import { groupRows, hasMembers, type MappingContext, type RequestLink, RowAssembler } from './row-assembler';
import type { SelectPlan } from './row-plan';
import { type PlannerServices, RowPlanner } from './row-planner';

/** Maps the rows of one statement and column list. */
export interface ResultMapper {
  map(rows: readonly RawRow[], context: MappingContext): unknown[];
  /** Where several rows make one result: the columns that tell results apart. */
  readonly groupsBy: readonly number[] | undefined;
  readonly selects: readonly SelectPlan[];
  /** How many results these rows hold. */
  count(rows: readonly RawRow[]): number;
}

const MOST_COLUMN_LISTS = 64;

/** The mappers of one statement, each built when its column list is first seen. */
export class ResultMappers {
  private readonly byColumns = new WeakMap<readonly ResultColumn[], ResultMapper>();
  private bySignature: LRUCache<string, ResultMapper> | undefined;

  constructor(
    readonly reference: ResultMapReference,
    private readonly services: PlannerServices,
    readonly rules: RowRules = {},
  ) {}

  /** The same mappers for one call, which hears of the members that other results fill. */
  linkedBy(requestLink: RequestLink): ResultMappers {
    const linked = new ResultMappers(this.reference, this.services, this.rules);
    linked.for = (columns) => {
      const mapper = this.for(columns);
      return { ...mapper, map: (rows, context) => mapper.map(rows, { ...context, requestLink }) };
    };
    return linked;
  }

  /** Whether the map declares joined members, so that several rows may make one result. */
  get isJoined(): boolean {
    return this.services.resultMaps.isJoined(this.reference);
  }

  for(columns: readonly ResultColumn[]): ResultMapper {
    let mapper = this.byColumns.get(columns);
    if (mapper) return mapper;
    this.bySignature ??= new LRUCache({ max: MOST_COLUMN_LISTS });
    const signature = JSON.stringify(columns);
    mapper = this.bySignature.get(signature);
    if (!mapper) this.bySignature.set(signature, (mapper = this.build(columns)));
    this.byColumns.set(columns, mapper);
    return mapper;
  }

  /** What `for` decides for these columns. It goes on past the faults at which `for` throws. */
  explain(columns: readonly ResultColumn[]): PlanDecisions {
    const map = this.services.resultMaps.get(this.reference);
    const root = emptyDecisions(map, '');
    const faults: string[] = [];
    const planner = new RowPlanner(columns, this.services, this.rules, (message) => faults.push(message));
    planner.planRoot(map, root);
    return { root, faults, shadowed: planner.shadowed };
  }

  private build(columns: readonly ResultColumn[]): ResultMapper {
    const planner = new RowPlanner(columns, this.services, this.rules);
    const plan = planner.planRoot(this.services.resultMaps.get(this.reference));
    const groups = planner.collections > 0 || (planner.joins > 0 && plan.hasId);
    const multiplied = planner.collections > 1 ? [...planner.used] : undefined;
    const emptyIsNull = this.rules.emptyRow === 'null';
    const isFlat = !plan.variant && !hasMembers(plan) && !emptyIsNull;
    const { create } = plan;
    return {
      groupsBy: groups ? plan.identity : undefined,
      selects: planner.selects,
      count: (rows) => (groups ? groupRows(rows, plan.identity).size : rows.length),
      map(rows, context) {
        if (isFlat && !(context.tracker && plan.loaded)) return rows.map((row) => create(row));
        const assembler = new RowAssembler(context, multiplied, emptyIsNull);
        return groups ? assembler.grouped(plan, rows, 0) : assembler.each(plan, rows, 0);
      },
    };
  }
}
