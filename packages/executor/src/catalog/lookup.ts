import type { BuiltIns, Routine, Table, TableName } from '@rowbound/dialect';
import type { SqlSyntax } from '@rowbound/sql-text';
import type { SessionCatalog } from './session-catalog';

/** Answers from what the catalog has read already, and notes the rest. An answer of undefined means "not read yet". */
export class Lookup {
  readonly syntax: SqlSyntax;
  private readonly missingTables: TableName[] = [];
  private readonly missingRoutines: TableName[] = [];
  private lacksBuiltIns = false;

  constructor(private readonly catalog: SessionCatalog) {
    this.syntax = catalog.syntax;
  }

  get isComplete(): boolean {
    return !this.lacksBuiltIns && this.missingTables.length === 0 && this.missingRoutines.length === 0;
  }

  /** Null if there is no such table. */
  table(name: TableName): Table | null | undefined {
    const table = this.catalog.schema.table(name);
    if (table === undefined) this.missingTables.push(name);
    return table;
  }

  routines(name: TableName): readonly Routine[] | undefined {
    const routines = this.catalog.schema.routines(name);
    if (!routines) this.missingRoutines.push(name);
    return routines;
  }

  builtIns(): BuiltIns | undefined {
    this.lacksBuiltIns ||= !this.catalog.knownBuiltIns;
    return this.catalog.knownBuiltIns;
  }

  async readMissing(): Promise<void> {
    if (this.lacksBuiltIns) await this.catalog.builtIns();
    if (this.missingTables.length > 0) await this.catalog.schema.load(this.missingTables);
    if (this.missingRoutines.length > 0) await this.catalog.schema.loadRoutines(this.missingRoutines);
  }
}

export type Question<T> = (lookup: Lookup) => T;

/** Each round follows one more view or foreign key. The bound is for a schema that is forgotten as fast as it is read. */
const MOST_ROUNDS = 50;

/** The answer, if the catalog has read all that it needs. */
export function answerNow<T>(catalog: SessionCatalog, question: Question<T>): T | undefined {
  const lookup = new Lookup(catalog);
  const found = question(lookup);
  return lookup.isComplete ? found : undefined;
}

/** Asks again and again, and reads in between what was missing. */
export async function answer<T>(catalog: SessionCatalog, question: Question<T>): Promise<T | undefined> {
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const lookup = new Lookup(catalog);
    const found = question(lookup);
    if (lookup.isComplete) return found;
    await lookup.readMissing();
  }
  return undefined;
}
