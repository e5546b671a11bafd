import type {
  Column,
  Expression,
  Name,
  NamedSource,
  Part,
  Query,
  QueryOperand,
  Scope,
  SelectItem,
  TableReference,
} from '@rowbound/sql-text';
import type { DeclaredColumn } from './counterpart-types';

/** A column of a table or of a query. */
export interface Output {
  /** Its name in lower case, if it has one. */
  readonly key: string | undefined;
  /** It is a TIMESTAMP, or its value may be made from one. */
  readonly isInstant?: boolean;
}

/** Follows the columns of a query back to the tables, to find those that a TIMESTAMP may feed. */
export class TimestampSources {
  private readonly outputs = new Map<Query, readonly Output[]>();

  constructor(private readonly tables: ReadonlyMap<TableReference, readonly DeclaredColumn[]>) {}

  ofQuery(query: Query): readonly Output[] {
    const known = this.outputs.get(query);
    if (known) return known;
    // A recursive query meets itself, and learns nothing new there.
    this.outputs.set(query, []);
    const operands = query.operands.map((operand) => this.ofOperand(operand));
    const outputs = (operands[0] ?? []).map(({ key }, position) => ({
      key,
      isInstant: operands.some((operand) => operand[position]?.isInstant),
    }));
    this.outputs.set(query, outputs);
    return outputs;
  }

  private ofOperand(operand: QueryOperand): readonly Output[] {
    if (operand.kind === 'query') return this.ofQuery(operand);
    if (operand.kind === 'table') return this.ofSource(operand);
    return operand.kind === 'select' ? operand.items.flatMap((item) => this.ofItem(item, operand.scope)) : [];
  }

  private ofItem({ expression, alias }: SelectItem, scope: Scope): readonly Output[] {
    const [first] = expression.parts;
    if (first?.kind === 'star') return this.inScope(scope, first.qualifier);
    const name = alias ?? (first?.kind === 'column' && expression.parts.length === 1 ? first.name : undefined);
    return [{ key: name?.key, isInstant: this.feeds(expression) }];
  }

  private inScope({ sources }: Scope, qualifier: readonly Name[]): Output[] {
    const wanted = qualifier.at(-1)?.key;
    const nameOf = (source: NamedSource): Name | undefined =>
      source.alias ?? (source.kind === 'table' ? source.name : undefined);
    return sources
      .filter((source) => wanted === undefined || nameOf(source)?.key === wanted)
      .flatMap((source) => this.ofSource(source));
  }

  private ofSource(source: NamedSource): readonly Output[] {
    if (source.kind === 'function') return [];
    if (source.kind === 'derived') return renamed(this.ofQuery(source.query), source.columnAliases);
    const { cte } = source;
    if (!cte) return this.tables.get(source) ?? [];
    return cte.body.kind === 'query' ? renamed(this.ofQuery(cte.body), cte.columns) : [];
  }

  private feeds(expression: Expression | undefined): boolean {
    return expression?.parts.some((part) => this.partFeeds(part)) ?? false;
  }

  /** A condition only chooses among values, so its columns do not count. */
  private partFeeds(part: Part): boolean {
    switch (part.kind) {
      case 'column':
        return this.columnFeeds(part);
      case 'call':
        return part.arguments.slice(part.name.key === 'if' ? 1 : 0).some((each) => this.feeds(each));
      case 'group':
        return part.items.some((each) => this.feeds(each));
      case 'case':
        return part.branches.some(({ then }) => this.feeds(then)) || this.feeds(part.otherwise);
      case 'query':
        return this.ofQuery(part).some(({ isInstant }) => isInstant);
      default:
        return false;
    }
  }

  private columnFeeds(column: Column): boolean {
    for (let scope: Scope | undefined = column.scope; scope; scope = scope.outer) {
      const found = this.inScope(scope, column.qualifier).filter(({ key }) => key === column.name.key);
      if (found.length > 0) return found.some(({ isInstant }) => isInstant);
    }
    return false;
  }
}

function renamed(outputs: readonly Output[], names: readonly Name[] | undefined): readonly Output[] {
  return names ? outputs.map((output, position) => ({ ...output, key: names[position]?.key })) : outputs;
}
