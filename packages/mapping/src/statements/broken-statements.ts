import { ConfigurationError, type Problem } from '@rowbound/reflection';
import type { Statement } from './statement';

/** Collects faults for the statements that they spoil, so that those fail when they are called and the others run. */
export class BrokenStatements {
  private collected: Problem[] | undefined;

  constructor(private readonly warn: (problem: Problem) => void) {}

  /** False outside `collect`, where a fault belongs to no one statement. */
  take(problem: Problem): boolean {
    this.collected?.push(problem);
    return this.collected !== undefined;
  }

  collect<T>(step: () => T): { readonly result: T; readonly faults: Problem[] } {
    const faults: Problem[] = (this.collected = []);
    const result = step();
    this.collected = undefined;
    return { result, faults };
  }

  /** The statement as it is if it has no faults, and else one that throws them. */
  guard(statement: Statement, found: readonly Problem[]): Statement {
    const faults = [...new Map(found.map((fault) => [`${fault.place}\n${fault.cause}`, fault])).values()];
    if (faults.length === 0) return statement;
    for (const fault of faults) this.warn({ ...fault, cause: `${statement.id} cannot run. ${fault.cause}` });
    const render = (): never => {
      throw new ConfigurationError(faults);
    };
    return { ...statement, script: undefined, selectKey: undefined, render };
  }
}
