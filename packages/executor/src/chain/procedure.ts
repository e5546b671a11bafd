import type { Outcome } from '@rowbound/dialect';
import type { RawValue, ResultColumn, ResultSet } from '@rowbound/mapping';
import { BindingError, isObject, MappingError } from '@rowbound/reflection';
import type { Placeholder } from '@rowbound/sql';
import type { BoundCall } from './bind';
import type { Call } from './call';
import { fetchRows } from './fetch';
import { mapResults } from './nested-selects';
import { callRoutine, isOutput, isProcedureCall } from './routine-call';
import { atomically, send } from './send';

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
  const outcome = await callRoutine(call, bound);

  const [row] = outcome.outputs?.rows ?? [];
  for (const [index, placeholder] of outs.entries()) {
    const column = outcome.outputs?.columns[index];
    if (!row || !column) throw new MappingError(`The procedure gave no value for #{${placeholder.path}}.`);
    const value = await read(call, placeholder, column, row[index] as RawValue);
    call.services.registry.reflector.set(parameter as object, placeholder.path, value);
  }
  return outcome;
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
