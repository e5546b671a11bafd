import { contains } from '../span';
import type {
  Column,
  Cte,
  Expression,
  FromItem,
  Name,
  NamedSource,
  OutlinedStatement,
  Query,
  QueryOperand,
  Scope,
  SelectBlock,
  SelectItem,
  Source,
  TableReference,
  Write,
} from './nodes';
import {
  columnsNamed,
  combined,
  GAP,
  isListed,
  joined,
  merged,
  type Origin,
  type Output,
  type OutputColumn,
  renamed,
  UNKNOWN,
} from './output-columns';
import { withoutParentheses } from './terms';

export interface TracerOptions {
  /** A table's columns in order, or undefined where they are not known. */
  columnsOf(table: TableReference): readonly { readonly key: string; readonly isHidden?: boolean }[] | undefined;
  /** The column or subquery after which the server names an expression that has no alias, if there is one. */
  namesake?(expression: Expression): Column | Query | undefined;
}

/** Chains of CTEs can be any length, and each can double the columns. Past these limits they count as unknown. */
const DEEPEST = 200;
const MOST_COLUMNS = 4096;
const RECURSIVE: Origin = { kind: 'recursive' };

/** Follows the columns of one statement through subqueries, CTEs, stars and unions, to where their values come from. */
export class ColumnTracer {
  private readonly known = new Map<object, readonly Output[]>();
  private readonly blocks: ReadonlyMap<Scope, SelectBlock>;
  private readonly orderedQueries: readonly Query[];
  private depth = 0;

  constructor(
    statement: OutlinedStatement,
    private readonly options: TracerOptions,
  ) {
    this.blocks = new Map(statement.blocks.map((block) => [block.scope, block]));
    this.orderedQueries = statement.queries.filter(({ orderBy }) => orderBy !== undefined);
  }

  /**
   * What a name refers to, or undefined where that is not known. An aggregate's argument means a table's column
   * even in `having`, where any other name means an alias first.
   */
  resolve(column: Column, isAggregated = false): OutputColumn | undefined {
    const { qualifier, name } = column;
    for (let scope: Scope | undefined = column.scope; scope; scope = scope.outer) {
      const sources = sourcesCalled(scope, qualifier);
      const outputs = sources.flatMap((source) => this.ofSource(source));
      const inSources = merged(columnsNamed(outputs, name.key));
      if (qualifier.length > 0) {
        if (sources.length > 0) return inSources;
        continue;
      }
      const selected = merged(columnsNamed(this.selectedFor(column, scope), name.key));
      if (selected && !isAggregated && this.prefersAlias(column, scope)) return selected;
      if (inSources || !outputs.every(isListed)) return inSources;
      if (selected) return selected;
    }
    return undefined;
  }

  /** The columns of a query, or those that a write returns. */
  outputsOf(body: Query | Write): readonly Output[] {
    return this.once(body, () => {
      if (body.kind === 'query') return combined(body.operands.map((operand) => this.ofOperand(operand)));
      const all = (): Output[] => body.scope.sources.flatMap((source) => this.starOf(source));
      return this.ofItems(body.returning?.items ?? [], body.scope, all);
    });
  }

  /** The result's own columns, where the name stands in a clause that sees them. */
  private selectedFor(column: Column, scope: Scope): readonly Output[] {
    const block = this.blocks.get(scope);
    if (block) {
      const firstClause = block.groupBy ?? block.having;
      return column.start >= (firstClause?.start ?? block.end) ? this.ofOperand(block) : [];
    }
    if (scope.sources.length > 0) return [];
    const union = this.orderedQueries.find(({ orderBy }) => orderBy && contains(orderBy, column));
    return union ? this.outputsOf(union) : [];
  }

  /** So it is in `having`, unless the name is a grouped column, and for a whole item of `order by`. */
  private prefersAlias(column: Column, scope: Scope): boolean {
    const { having, groupBy } = this.blocks.get(scope) ?? {};
    if (having && contains(having, column)) {
      return !groupBy?.items.some((item) => plainColumn(item)?.name.key === column.name.key);
    }
    const isWhole = ({ parts }: Expression): boolean => parts[0] === column && (parts[1]?.kind ?? 'word') === 'word';
    return this.orderedQueries.some(({ orderBy }) => orderBy?.items.some(isWhole));
  }

  private ofOperand(operand: QueryOperand): readonly Output[] {
    switch (operand.kind) {
      case 'query':
        return this.outputsOf(operand);
      case 'table':
        return this.starOf(operand);
      case 'values':
        return combined(operand.rows.map(({ items }) => items.map((item) => this.ofExpression(item, undefined))));
      case 'select':
        return this.once(operand, () =>
          this.ofItems(operand.items, operand.scope, () => this.ofJoins(operand.from?.items ?? [])),
        );
    }
  }

  private ofItems(items: readonly SelectItem[], scope: Scope, all: () => readonly Output[]): Output[] {
    return items.flatMap(({ expression, alias }) => {
      const last = expression.parts.at(-1);
      if (last?.kind !== 'star') return [this.ofExpression(expression, alias)];
      // PostgreSQL's `(value).*` spreads a composite value.
      if (expression.parts.length > 1) return [GAP];
      if (last.qualifier.length === 0) return all();
      const [source] = sourcesCalled(scope, last.qualifier);
      return source ? this.starOf(source) : [GAP];
    });
  }

  private ofExpression(expression: Expression, alias: Name | undefined): OutputColumn {
    const column = plainColumn(expression);
    const origins: readonly Origin[] = column
      ? (this.resolve(column)?.origins ?? [UNKNOWN])
      : [{ kind: 'computed', expression }];
    if (alias) return { kind: 'column', key: alias.key, alias, origins };
    const namesake = column ?? this.options.namesake?.(expression);
    if (namesake?.kind === 'column') {
      return { kind: 'column', key: namesake.name.key, alias: this.resolve(namesake)?.alias, origins };
    }
    const inner = namesake && this.outputsOf(namesake).find(isListed);
    return { kind: 'column', key: inner?.key, alias: inner?.alias, origins };
  }

  private ofJoins(items: readonly FromItem[]): Output[] {
    // A comma binds less tightly than a join.
    const groups: Output[][] = [];
    for (const item of items) {
      const left = item.join === 'comma' ? [] : (groups.pop() ?? []);
      groups.push(joined(left, this.starOf(item.source), item));
    }
    return groups.flat();
  }

  private starOf(source: Source): Output[] {
    return this.ofSource(source).filter((output) => !isListed(output) || !output.isHidden);
  }

  private ofSource(source: Source): readonly Output[] {
    return this.once(source, () => renamed(this.beforeAliases(source), source.columnAliases));
  }

  private beforeAliases(source: Source): readonly Output[] {
    switch (source.kind) {
      case 'derived':
        return this.outputsOf(source.query);
      case 'join':
        return this.ofJoins(source.items);
      case 'function': {
        // A function that gives single values has one column, which takes the alias of its table.
        const { alias, columnAliases } = source;
        if (!alias || columnAliases) return [GAP];
        return [GAP, { kind: 'column', key: alias.key, alias, origins: [UNKNOWN] }, GAP];
      }
      case 'table':
        return source.cte ? this.ofCte(source.cte, source) : this.ofTable(source);
    }
  }

  private ofTable(table: TableReference): readonly Output[] {
    const columns = this.options.columnsOf(table);
    if (!columns) return [GAP];
    return columns.map(({ key, isHidden }) => {
      return { kind: 'column', key, isHidden, alias: undefined, origins: [{ kind: 'stored', table, key }] };
    });
  }

  private ofCte({ body, columns }: Cte, reference: TableReference): readonly Output[] {
    if (!contains(body, reference)) return renamed(this.outputsOf(body), columns);
    const anchor = body.kind === 'query' ? body.operands[0] : undefined;
    const outputs = renamed(anchor ? this.ofOperand(anchor) : [GAP], columns);
    return outputs.map((output) => (isListed(output) ? { ...output, origins: [RECURSIVE] } : output));
  }

  private once(node: object, find: () => readonly Output[]): readonly Output[] {
    const known = this.known.get(node);
    if (known) return known;
    if (this.depth >= DEEPEST) return [GAP];
    // This is what a node finds when it refers to itself.
    this.known.set(node, [GAP]);
    this.depth++;
    const found = find();
    this.depth--;
    const outputs = found.length > MOST_COLUMNS ? [GAP] : found;
    this.known.set(node, outputs);
    return outputs;
  }
}

/** The column that is the whole of an expression, if one is. */
export function plainColumn(expression: Expression): Column | undefined {
  const { parts } = withoutParentheses(expression);
  return parts.length === 1 && parts[0]?.kind === 'column' ? parts[0] : undefined;
}

/** The sources that a qualifier can mean: all of them where it is empty. */
function sourcesCalled({ sources }: Scope, qualifier: readonly Name[]): readonly NamedSource[] {
  const [name, schema] = qualifier.toReversed();
  if (!name) return sources;
  const called = sources.filter((source) => {
    const ownSchema = source.kind === 'table' ? source.qualifier.at(-1) : undefined;
    return nameOf(source)?.key === name.key && (!schema || !ownSchema || ownSchema.key === schema.key);
  });
  // MySQL can tell the aliases `a` and `A` apart.
  return called.length > 1 ? called.filter((source) => nameOf(source)?.text === name.text) : called;
}

function nameOf(source: NamedSource): Name | undefined {
  if (source.alias) return source.alias;
  if (source.kind === 'table') return source.name;
  return source.kind === 'function' && source.call.kind === 'call' ? source.call.name : undefined;
}
