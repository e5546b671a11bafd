import type { Outcome } from '@rowbound/dialect';
import {
  columnsUnder,
  findColumns,
  linkKey,
  type LinkPlan,
  type RawRow,
  type ResultMappers,
  type ResultSet,
} from '@rowbound/mapping';
import { MappingError } from '@rowbound/reflection';
import { splitStatements } from '@rowbound/sql-text';
import type { BoundCall } from './bind';
import type { Call } from './call';
import { mapResults } from './nested-selects';
import { callProcedure } from './procedure';
import { isOutput, isProcedureCall } from './routine-call';
import { atomically, send } from './send';

/** Runs a select that gives several results: a procedure's, those of several statements, or returned cursors. */
export function fetchResultSets(call: Call, bound: BoundCall): Promise<ResultSet[]> {
  const { dialect } = call.services;
  const placed = bound.values.map((_, position) => position);
  const parts = splitStatements({ sql: bound.sql, values: placed }, dialect.syntax).map(({ sql, values }) => {
    const positions = values as readonly number[];
    const placeholders = positions.flatMap((position) => bound.placeholders[position] ?? []);
    return { ...bound, sql, values: positions.map((position) => bound.values[position]), placeholders };
  });
  const runAll = async (inner: Call): Promise<ResultSet[]> => {
    const sets: ResultSet[] = [];
    for (const part of parts) sets.push(...(await resultsOf(inner, part)));
    return sets;
  };
  // A returned cursor lives only as long as the transaction.
  return parts.length > 1 || dialect.readNamedCursor ? atomically(call, runAll) : runAll(call);
}

async function resultsOf(call: Call, part: BoundCall): Promise<ResultSet[]> {
  const { dialect } = call.services;
  const outcome = await (isProcedureCall(part, dialect.syntax) ? callProcedure(call, part) : send(call, part));
  const cursors = cursorNames(outcome, part);
  if (!cursors || !dialect.readNamedCursor) {
    return [outcome, ...(outcome.laterResults ?? [])].filter(({ columns }) => columns.length > 0);
  }
  const sets: ResultSet[] = [];
  for (const name of cursors) {
    const sql = name === null ? undefined : dialect.readNamedCursor(name);
    sets.push(sql === undefined ? { columns: [], rows: [] } : await send(call, { sql, values: [], setup: part.setup }));
  }
  return sets;
}

/** The cursors among a routine's values, row by row. One with a `resultMap` of its own has been read already. */
function cursorNames(outcome: Outcome, { placeholders }: BoundCall): (string | null)[] | undefined {
  const { columns, rows } = outcome.outputs ?? outcome;
  const outs = placeholders.filter(isOutput);
  const indexes = columns.flatMap(({ databaseType }, index) =>
    databaseType === 'refcursor' && outs[index]?.resultMap === undefined ? [index] : [],
  );
  return indexes.length > 0 ? rows.flatMap((row) => indexes.map((index) => row[index] as string | null)) : undefined;
}

interface LinkRequest {
  readonly plan: LinkPlan;
  readonly key: string | undefined;
  readonly target: object;
}

/** The rows of one result as one member reads them. Each key's are mapped once, which also ends cycles. */
interface LinkedRows {
  readonly results: ResultMappers;
  readonly rowsByKey: ReadonlyMap<string, RawRow[]>;
  readonly mapped: Map<string, unknown[]>;
}

/** Maps the results of one call, and fills the members that name another of them with `resultSet`. */
export class ResultLinker {
  private waiting: LinkRequest[] = [];
  private readonly byMember = new Map<LinkPlan['member'], LinkedRows>();

  constructor(
    private readonly call: Call,
    private readonly sets: readonly ResultSet[],
  ) {}

  async map(results: ResultMappers, set: ResultSet): Promise<unknown[]> {
    const objects = await this.mapOwn(results, set);
    while (this.waiting.length > 0) {
      const level = this.waiting;
      this.waiting = [];
      for (const request of level) await this.fill(request);
    }
    return objects;
  }

  private async mapOwn(results: ResultMappers, set: ResultSet): Promise<unknown[]> {
    if (set.columns.length === 0) return [];
    const linked = results.linkedBy((plan, key, target) => this.waiting.push({ plan, key, target }));
    return mapResults({ ...this.call, statement: { ...this.call.statement, results: linked } }, set);
  }

  private async fill({ plan, key, target }: LinkRequest): Promise<void> {
    const set = this.sets[this.call.statement.resultSets?.names.indexOf(plan.link.resultSet) ?? -1];
    // Statements may share a map, and not all of them give each result.
    if (!set) return;
    const objects = key === undefined || set.rows.length === 0 ? [] : await this.objectsOf(plan, key, set);
    plan.set(target, plan.many ? [...objects] : (objects[0] ?? null));
    if (!plan.many) this.call.session.tracker?.joined?.(target, plan.property);
  }

  private async objectsOf(plan: LinkPlan, key: string, set: ResultSet): Promise<unknown[]> {
    const linked = this.byMember.get(plan.member) ?? this.group(plan, set);
    this.byMember.set(plan.member, linked);
    const rows = linked.rowsByKey.get(key);
    if (!rows) return [];
    const objects = linked.mapped.get(key) ?? (await this.mapOwn(linked.results, { columns: set.columns, rows }));
    linked.mapped.set(key, objects);
    return objects;
  }

  private group({ member, link }: LinkPlan, { columns, rows }: ResultSet): LinkedRows {
    const indexes = link.foreignColumns.map((name) => {
      const [index] = findColumns(columnsUnder(columns, ''), name);
      if (index !== undefined) return index;
      throw new MappingError(
        `The result set "${link.resultSet}" has no column "${name}", which foreignColumn names. Select it.`,
      );
    });
    const rowsByKey = new Map<string, RawRow[]>();
    for (const row of rows) {
      if (indexes.length === 1 && row[indexes[0] as number] === null) continue;
      const key = linkKey(row, indexes, columns);
      const group = rowsByKey.get(key) ?? [];
      group.push(row);
      rowsByKey.set(key, group);
    }
    const { statement, services } = this.call;
    const results = services.registry.linkedResults(member, statement.results.rules);
    return { results, rowsByKey, mapped: new Map() };
  }
}
