import type { Outcome } from '@rowbound/dialect';
import type { RawValue, ResultColumn, ResultSet } from '@rowbound/mapping';
import { BindingError, isObject, MappingError } from '@rowbound/reflection';
import type { Placeholder } from '@rowbound/sql';
import { callEscapeOf, type SqlSyntax } from '@rowbound/sql-text';
import type { BoundCall } from './bind';
import type { Call } from './call';
import { fetchRows } from './fetch';
import { mapResults } from './nested-selects';
import { atomically, send } from './send';

const isOutput = ({ mode }: Placeholder): boolean => mode === 'OUT' || mode === 'INOUT';

export function isProcedureCall(bound: BoundCall, syntax: SqlSyntax): boolean {
  return bound.placeholders.some(isOutput) || callEscapeOf(bound, syntax) !== undefined;
}

/** The rows of a select, which may be the call of a procedure. */
export function selectedRows(call: Call, bound: BoundCall): Promise<ResultSet> {
  return isProcedureCall(bound, call.services.dialect.syntax) ? callProcedure(call, bound) : fetchRows(call, bound);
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
  if (outs.length > 0 && !isObject(parameter)) {
    throw new BindingError('OUT parameters need an object to be written to. Pass one.');
  }
  const values = bound.values.map((value, position) => (bound.placeholders[position]?.mode === 'OUT' ? null : value));
  const escape = callEscapeOf({ sql: bound.sql, values }, call.services.dialect.syntax);
  const plain = { ...bound, values, ...escape?.plain };
  const outputs = bound.placeholders.flatMap((placeholder, position) => (isOutput(placeholder) ? [position] : []));
  const outcome = escape?.hasResult
    ? await callFunction(call, plain)
    : await send(call, plain, outs.length > 0 ? { outputs } : undefined);

  const [row] = outcome.outputs?.rows ?? [];
  for (const [index, placeholder] of outs.entries()) {
    const column = outcome.outputs?.columns[index];
    if (!row || !column) throw new MappingError(`The procedure gave no value for #{${placeholder.path}}.`);
    const value = await read(call, placeholder, column, row[index] as RawValue);
    call.services.registry.reflector.set(parameter as object, placeholder.path, value);
  }
  return outcome;
}

/** The select's one row is the function's result, and so an OUT value. */
async function callFunction(call: Call, select: BoundCall): Promise<Outcome> {
  const outputs = await send(call, select);
  return { columns: [], rows: [], count: 0, outputs };
}

async function read(call: Call, placeholder: Placeholder, column: ResultColumn, raw: RawValue): Promise<unknown> {
  const { registry, dialect } = call.services;
  if (raw === null) return null;
  const { resultMap } = placeholder;
  if (resultMap === undefined) return registry.handlers.reader(column, registry.handlers.typeAt(placeholder))(raw);
  if (!dialect.readNamedCursor) throw new BindingError(`${dialect.productName} has no cursors as OUT parameters.`);
  const results = registry.results(registry.resultMaps.qualify(resultMap, call.statement.namespace));
  const rows = await send(call, { sql: dialect.readNamedCursor(String(raw)), values: [] });
  return mapResults({ ...call, statement: { ...call.statement, results } }, rows);
}
