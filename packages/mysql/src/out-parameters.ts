import type { Outcome } from '@rowbound/dialect';
import type { ColumnKind, RawValue, ResultColumn } from '@rowbound/mapping';
import { type BoundSql, contains, outlineOf } from '@rowbound/sql-text';
import { mysqlSyntax } from './syntax';

/** A variable forgets these types. */
const KINDS: readonly (readonly [RegExp, ColumnKind])[] = [
  [/^(?:tinyint|bit)\(1\)/, 'boolean'],
  [/^(?:tiny|small|medium)?int|^year/, 'number'],
  [/^decimal/, 'decimal'],
  [/^(?:datetime|timestamp)/, 'timestamp'],
  [/^date/, 'date'],
  [/^json/, 'json'],
];

const DECLARED = `select ordinal_position, dtd_identifier from information_schema.parameters
  where specific_schema = coalesce(?, database()) and specific_name = ? and routine_type = 'PROCEDURE'`;

/** mysql2 does not ask the server for a prepared call's OUT values, so they pass through session variables. */
export async function callWithOutputs(
  { sql, values }: BoundSql,
  outputs: readonly number[],
  run: (bound: BoundSql) => Promise<Outcome>,
): Promise<Outcome> {
  const { marks, statements } = outlineOf(sql, mysqlSyntax);
  const outs = marks.filter((_, position) => outputs.includes(position));
  const variables = outs.map((_, index) => `@rowbound_out_${index}`);
  const call = outs.reduceRight(
    (text, { start, end }, index) => text.slice(0, start) + variables[index] + text.slice(end),
    sql,
  );
  await run({ sql: `set ${variables.join(' = ?, ')} = ?`, values: outputs.map((position) => values[position]) });
  const outcome = await run({ sql: call, values: values.filter((_, position) => !outputs.includes(position)) });
  // Unprepared, since a prepared select would keep the types that the variables had at first.
  const { columns, rows } = await run({ sql: `select ${variables.join(', ')}`, values: [] });

  const body = statements[0]?.body;
  const procedure = body?.kind === 'procedure' ? body : undefined;
  const [schema, name] = [procedure?.qualifier.at(-1)?.text, procedure?.name.text];
  const { rows: parameters } = await run({ sql: DECLARED, values: [schema, name] });
  const declared = new Map(parameters.map(([ordinal, type]) => [Number(ordinal), String(type)]));
  const typed = outs.map((mark, index): [ResultColumn, RawValue] => {
    const ordinal = 1 + (procedure?.arguments?.findIndex((argument) => contains(argument, mark)) ?? -1);
    const type = declared.get(ordinal) ?? '';
    const kind = KINDS.find(([pattern]) => pattern.test(type))?.[1];
    const [column, value] = [columns[index] as ResultColumn, rows[0]?.[index] as RawValue];
    if (!kind) return [column, value];
    return [{ ...column, kind, databaseType: type.replace(/\W.*/, '') }, value === null ? null : String(value)];
  });
  return { ...outcome, outputs: { columns: typed.map(([column]) => column), rows: [typed.map(([, value]) => value)] } };
}
