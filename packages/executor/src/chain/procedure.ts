import type { Outcome } from '@rowbound/dialect';
import type { RawValue, ResultColumn } from '@rowbound/mapping';
import { BindingError, MappingError } from '@rowbound/reflection';
import type { Placeholder } from '@rowbound/sql';
import { renumbered, type SqlSyntax } from '@rowbound/sql-text';
import type { BoundCall } from './bind';
import type { Call } from './call';
import { mapResults } from './nested-selects';
import { atomically, send } from './send';

/** JDBC's `{call name(…)}` and `{? = call name(…)}`. */
const ESCAPE = /^\s*\{\s*(?:(\?|\$1)\s*=\s*)?call\s([^]*)\}[\s;]*$/i;

const isOutput = ({ mode }: Placeholder): boolean => mode === 'OUT' || mode === 'INOUT';

export function isProcedureCall({ sql, placeholders }: BoundCall): boolean {
  return placeholders.some(isOutput) || ESCAPE.test(sql);
}

/** The SQL that the server gets: JDBC's escape rewritten, and any other text as it is. */
export function callText(sql: string, syntax: SqlSyntax): string {
  const [, result, target] = ESCAPE.exec(sql) ?? [];
  if (target === undefined) return sql;
  return result ? renumbered(`select ${target}`, syntax, -1) : `call ${target}${target.includes('(') ? '' : '()'}`;
}

/** Calls a procedure, and puts its OUT values into the parameter. */
export function callProcedure(call: Call, bound: BoundCall): Promise<Outcome> {
  // A cursor that a procedure returns lives only as long as the transaction.
  const returnsCursor = bound.placeholders.some(({ resultMap }) => resultMap !== undefined);
  return returnsCursor ? atomically(call, (inner) => run(inner, bound)) : run(call, bound);
}

async function run(call: Call, bound: BoundCall): Promise<Outcome> {
  const { parameter } = call;
  const outs = bound.placeholders.filter(isOutput);
  if (outs.length > 0 && (typeof parameter !== 'object' || parameter === null)) {
    throw new BindingError('OUT parameters need an object to be written to. Pass one.');
  }
  const [, result] = ESCAPE.exec(bound.sql) ?? [];
  const values = bound.values.map((value, position) => (bound.placeholders[position]?.mode === 'OUT' ? null : value));
  const procedure = callText(bound.sql, call.session.engine.dialect.syntax);
  const outputs = bound.placeholders.flatMap((placeholder, position) => (isOutput(placeholder) ? [position] : []));
  const outcome = result
    ? await callFunction(call, bound, procedure, values)
    : await send(call, { ...bound, sql: procedure, values }, outs.length > 0 ? { outputs } : undefined);

  const [row] = outcome.outputs?.rows ?? [];
  for (const [index, placeholder] of outs.entries()) {
    const column = outcome.outputs?.columns[index];
    if (!row || !column) throw new MappingError(`The procedure gave no value for #{${placeholder.path}}.`);
    const value = await read(call, placeholder, column, row[index] as RawValue);
    call.session.engine.registry.reflector.set(parameter as object, placeholder.path, value);
  }
  return outcome;
}

/** The first mark takes the function's result, so it is left out of what is sent. */
async function callFunction(call: Call, bound: BoundCall, sql: string, values: unknown[]): Promise<Outcome> {
  const outputs = await send(call, { ...bound, sql, values: values.slice(1) });
  return { columns: [], rows: [], count: 0, outputs };
}

async function read(call: Call, placeholder: Placeholder, column: ResultColumn, raw: RawValue): Promise<unknown> {
  const { registry, dialect } = call.session.engine;
  if (raw === null) return null;
  const { resultMap } = placeholder;
  if (resultMap === undefined) return registry.handlers.reader(column, registry.handlers.typeAt(placeholder))(raw);
  if (!dialect.readNamedCursor) throw new BindingError(`${dialect.productName} has no cursors as OUT parameters.`);
  const results = registry.results(registry.resultMaps.qualify(resultMap, call.statement.namespace));
  const rows = await send(call, { sql: dialect.readNamedCursor(String(raw)), values: [] });
  return mapResults({ ...call, statement: { ...call.statement, results } }, rows);
}
