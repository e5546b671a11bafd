import type { EntityModel } from '@rowbound/mapping';
import type { FlushCounts, FlushSummary } from '../unit-of-work';

type Counts = { -readonly [What in keyof FlushCounts]: number };

const COUNTED_AS = { insert: 'inserted', update: 'updated', delete: 'deleted' } as const;

/** Counts what a flush writes. */
export class Tally {
  readonly summary = { inserted: 0, updated: 0, deleted: 0, statements: 0, entities: {} as Record<string, Counts> };

  readonly sent = (): void => void this.summary.statements++;

  add({ name }: Pick<EntityModel, 'name'>, kind: keyof typeof COUNTED_AS, rows: number): void {
    const { entities } = this.summary;
    if (!Object.hasOwn(entities, name)) entities[name] = { inserted: 0, updated: 0, deleted: 0 };
    (entities[name] as Counts)[COUNTED_AS[kind]] += rows;
    this.summary[COUNTED_AS[kind]] += rows;
  }
}

export function sumOf(...summaries: readonly FlushSummary[]): FlushSummary {
  const tally = new Tally();
  for (const { statements, entities } of summaries) {
    tally.summary.statements += statements;
    for (const [name, counts] of Object.entries(entities)) {
      for (const kind of ['insert', 'update', 'delete'] as const) tally.add({ name }, kind, counts[COUNTED_AS[kind]]);
    }
  }
  return tally.summary;
}
