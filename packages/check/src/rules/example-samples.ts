import { type ExampleColumns, exampleColumns } from '@rowbound/core/internal';
import type { Registry } from '@rowbound/mapping';
import { RowboundError } from '@rowbound/reflection';
import type { SqlSyntax } from '@rowbound/sql-text';

/** By the test of the generated `<when>`: an operator that takes the values which follow it there. */
const OPERATORS = new Map([
  ['criterion.singleValue', '='],
  ['criterion.betweenValue', 'between'],
  ['criterion.listValue', 'in'],
]);

/** Text for the `${}`s of MyBatis Generator's statements, like that which `db.example` gives them. */
export class ExampleSamples {
  private readonly columns = new Map<string, ExampleColumns | undefined>();

  constructor(
    private readonly registry: Registry,
    private readonly syntax: SqlSyntax,
  ) {}

  /** `guard` is the test that the `${}` stands under. */
  of(namespace: string, expression: string, guard: string | undefined): string[] {
    const isOrdering = /^(?:example\.)?orderByClause$/.test(expression);
    if (!isOrdering && expression !== 'criterion.condition') return [];
    const names = [...(this.columnsOf(namespace)?.values() ?? [])].map(({ sql }) => sql);
    const [first] = names;
    if (first === undefined) return [];
    if (isOrdering) return [first];
    // Any type can be tested for null, so this arm tries every column at once.
    if (guard === 'criterion.noValue') return [names.map((name) => `${name} is null`).join(' and ')];
    const operator = OPERATORS.get(guard ?? '');
    return operator === undefined ? [] : [`${first} ${operator}`];
  }

  private columnsOf(namespace: string): ExampleColumns | undefined {
    if (!this.columns.has(namespace)) this.columns.set(namespace, this.read(namespace));
    return this.columns.get(namespace);
  }

  private read(namespace: string): ExampleColumns | undefined {
    try {
      return exampleColumns(this.registry, namespace, this.syntax);
    } catch (error) {
      // The select does not load or render. Its `${}`s are then listed as having no value.
      if (error instanceof RowboundError) return undefined;
      throw error;
    }
  }
}
