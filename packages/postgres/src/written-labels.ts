import {
  type Column,
  ColumnTracer,
  type Expression,
  isListed,
  isOperator,
  memoizeBySql,
  outlineOf,
  type Query,
  withoutParentheses,
} from '@rowbound/sql-text';
import { postgresSyntax } from './syntax';

/** A result's column as the statement names it. */
export interface WrittenLabel {
  /** As the server reads it, before it cuts it. Undefined where the server makes it up. */
  readonly key: string | undefined;
  /** The spelling of its alias, if it has one. */
  readonly alias: string | undefined;
}

/** The result's columns in order. Undefined stands for any number of them, as a star over a table gives. */
export const writtenLabels = memoizeBySql(readLabels, { entries: 500, characters: 1_000_000 });

function readLabels(sql: string): readonly (WrittenLabel | undefined)[] {
  const statement = outlineOf(sql, postgresSyntax).statements.at(-1);
  if (!statement) return [];
  const { body } = statement;
  if (body.kind === 'utility' || body.kind === 'unreadable' || body.kind === 'procedure') return [undefined];
  const outputs = new ColumnTracer(statement, { columnsOf: () => undefined, namesake }).outputsOf(body);
  return outputs.map((output) => (isListed(output) ? { key: output.key, alias: output.alias?.text } : undefined));
}

/** A column keeps its name through a cast, a collation, a subscript, the `else` of a `case`, and a scalar subquery. */
function namesake(expression: Expression): Column | Query | undefined {
  const [first, ...rest] = withoutParentheses(expression).parts;
  const keepsName = rest.every(
    (part) => part.kind !== 'operator' || ['::', 'collate', 'as'].some((word) => isOperator(part, word)),
  );
  if (!first || !keepsName) return undefined;
  if (first.kind === 'column' || first.kind === 'query') return first;
  let inner: Expression | undefined;
  if (first.kind === 'case') inner = first.otherwise;
  if (first.kind === 'group' && first.items.length === 1) inner = first.items[0];
  if (first.kind === 'call' && first.name.key === 'cast') inner = first.arguments[0];
  return inner && namesake(inner);
}
