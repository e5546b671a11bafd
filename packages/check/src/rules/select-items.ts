import { contains, type Name, type OutlinedStatement, type Query, type SelectItem } from '@rowbound/sql-text';

/** The items that name a statement's result: those of its first select, or of its `returning`. */
export function resultItems({ body }: OutlinedStatement): readonly SelectItem[] {
  if (body.kind === 'query') return firstItems(body);
  return 'returning' in body ? (body.returning?.items ?? []) : [];
}

function firstItems({ operands: [first] }: Query): readonly SelectItem[] {
  if (first?.kind === 'query') return firstItems(first);
  return first?.kind === 'select' ? first.items : [];
}

export function selectsOnlyStars({ statements }: { readonly statements: readonly OutlinedStatement[] }): boolean {
  const items = statements.flatMap(resultItems);
  return items.length > 0 && items.every(({ expression }) => expression.parts[0]?.kind === 'star');
}

/** Its alias, or the column that it ends with. */
export function labelOf({ alias, expression }: SelectItem): Name | undefined {
  const last = expression.parts.at(-1);
  return alias ?? (last?.kind === 'column' ? last.name : undefined);
}

/** Under `distinct` or `union`, what the rows are ordered by has to be selected. */
export function mayServeOrder({ body, blocks, queries, tokens }: OutlinedStatement, label: string): boolean {
  if (blocks.some(({ distinct }) => distinct) || queries.some(({ operands }) => operands.length > 1)) return true;
  const order = body.kind === 'query' ? body.orderBy : undefined;
  return tokens.some((token) => contains(order, token) && token.word === label.toLowerCase());
}
