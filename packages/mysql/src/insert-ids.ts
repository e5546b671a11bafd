import type { DriverConnection, Outcome } from '@rowbound/dialect';
import type { RawRow, RawValue } from '@rowbound/mapping';
import { BindingError, MappingError } from '@rowbound/reflection';
import { type BoundSql, type Expression, type Insert, outlineOf, plainColumn, scanSql } from '@rowbound/sql-text';
import { nameOf } from './column-types';
import type { Exchange } from './exchange';
import { shapeOf } from './statement-shape';
import { mysqlSyntax } from './syntax';

type Query = (sql: string) => Promise<Exchange>;

/** Gives each row's key, once the insert has run. */
export type KeyReader = (answer: Exchange) => RawValue[] | Promise<RawValue[]>;

export const LOCK_MODE = "show variables like 'innodb_autoinc_lock_mode'";

/** Takes the answer to `LOCK_MODE`. Only the modes 0 and 1 promise consecutive keys, beside any other statement. */
export function interleavesKeys(rows: readonly RawRow[]): boolean {
  return !['0', '1'].includes(String(rows[0]?.[1]));
}

const FIX = 'Insert one row at a time, or leave out `keyProperty`.';

/**
 * With no `returning`, the server tells one key of an insert. The others follow from it only where the statement
 * lists its rows, none is skipped, and the server makes every key. This refuses the rest, before it runs if it can.
 * Where the server may leave gaps between the keys, it gives an insert of each row in place of a reader.
 */
export async function keyReader({ sql, values }: BoundSql, query: Query): Promise<KeyReader | BoundSql[]> {
  const { verb, isUpsert } = shapeOf(sql);
  if (verb !== 'insert' && verb !== 'replace') return () => [];
  const insert = outlineOf(sql, mysqlSyntax).statements[0]?.body;
  const rows = insert?.kind === 'insert' ? listedRows(insert) : undefined;
  if (insert?.kind !== 'insert' || !rows || rows.length === 1) {
    return (answer) => onlyKey(answer, isUpsert && verb === 'insert');
  }
  const refuse = (why: string): never => {
    throw new BindingError(`The server cannot tell the keys of this insert, since ${why}. ${FIX}`);
  };
  if (insert.modifiers.includes('ignore') || (isUpsert && verb === 'insert'))
    refuse('it may skip or update some of its rows');

  const described = (await query(`show columns from ${nameOf(insert.target)}`)).rows.map((row) => row.map(String));
  const identity = described.find(([, , , , , extra]) => extra?.includes('auto_increment'))?.[0];
  if (identity === undefined) return () => [];
  const visible = described.flatMap(([name, , , , , extra]) => (/invisible/i.test(extra ?? '') ? [] : String(name)));
  const columns = insert.columns?.items.map((item) => plainColumn(item)?.name.text ?? '');
  const index = (columns ?? visible).findIndex((name) => name.toLowerCase() === identity.toLowerCase());
  const given = rows.map((row) => givenKey(row[index], { sql, values }));
  if (given.every((key) => /^-?[1-9]\d*$/.test(String(key)))) return () => given.map(String);
  if (given.some((key) => key !== null)) refuse('its rows must all bring a key other than 0, or all bring none');
  if (interleavesKeys((await query(LOCK_MODE)).rows)) return oneForEachRow({ sql, values }, insert);

  return async ({ insertId }) => {
    const [step, first] = (await query('select @@auto_increment_increment, last_insert_id()')).rows[0] ?? [];
    if (String(first) !== String(insertId) || insertId === 0) {
      throw new MappingError(`A trigger has set the keys of this insert, so the server cannot tell them. ${FIX}`);
    }
    return rows.map((_, row) => BigInt(insertId) + BigInt(row) * BigInt(String(step)));
  };
}

function oneForEachRow({ sql, values }: BoundSql, { source }: Insert): BoundSql[] {
  const [list] = source?.operands ?? [];
  const rows = list?.kind === 'values' ? list.rows : [];
  const marksIn = (text: string): number => scanSql(text, mysqlSyntax).filter(({ kind }) => kind === 'mark').length;
  // Only the rows of such an insert can hold marks.
  const [head, tail] = [sql.slice(0, rows[0]?.start), sql.slice(rows.at(-1)?.end)];
  let next = 0;
  return rows.map(({ start, end }) => {
    const [row, first] = [sql.slice(start, end), next];
    next += marksIn(row);
    return { sql: head + row + tail, values: values.slice(first, next) };
  });
}

/** Runs the inserts of single rows so that all take effect or none, as one statement would. */
export async function insertEach(
  rows: readonly BoundSql[],
  connection: Pick<DriverConnection, 'state' | 'control'>,
  insert: (row: BoundSql) => Promise<Outcome>,
): Promise<Outcome> {
  const isAlone = connection.state === 'idle';
  const outcomes: Outcome[] = [];
  await connection.control(isAlone ? 'start transaction' : 'savepoint rowbound_rows');
  try {
    for (const row of rows) outcomes.push(await insert(row));
  } catch (error) {
    // A deadlock has rolled back everything already. If this fails, the connection is lost, and so are the rows.
    const undo = isAlone ? 'rollback' : 'rollback to savepoint rowbound_rows';
    if (connection.state !== 'idle') await connection.control(undo).catch(() => undefined);
    throw error;
  }
  if (isAlone) await connection.control('commit');
  const count = outcomes.reduce((sum, outcome) => sum + outcome.count, 0);
  return { columns: [], rows: [], count, insertIds: outcomes.flatMap(({ insertIds = [] }) => insertIds) };
}

function onlyKey({ insertId, affected, info }: Exchange, updates: boolean): RawValue[] {
  if (Number(/\d+/.exec(info)?.[0]) > 1) {
    throw new MappingError(`The server cannot tell the keys of an insert from a select of several rows. ${FIX}`);
  }
  if (insertId === 0 && updates) {
    const fix = 'Add `id = last_insert_id(id)` to its `on duplicate key update`, with the name of your key.';
    throw new MappingError(`The server does not tell the key of a row that an upsert left as it was. ${fix}`);
  }
  if (insertId >= 2n ** 63n) throw new MappingError('The server cannot tell a negative key. Leave out `keyProperty`.');
  return insertId === 0 || (affected === 0 && !updates) ? [] : [insertId];
}

/** Undefined where the rows do not come from a `values` clause alone. */
export function listedRows({ source }: Insert): (readonly Expression[])[] | undefined {
  const only = source?.operands.length === 1 && !source.limit && !source.orderBy ? source.operands[0] : undefined;
  return only?.kind === 'values' ? only.rows.map(({ items }) => items) : undefined;
}

/** A bound value, null where the row asks for the default, or else the item's SQL. */
function givenKey(item: Expression | undefined, { sql, values }: BoundSql): unknown {
  if (!item) return null;
  const only = item.parts.length === 1 ? item.parts[0] : undefined;
  if (only?.kind === 'mark') return values[only.position] ?? null;
  if (only?.kind === 'literal' && ['null', 'default'].includes(only.token.word)) return null;
  return sql.slice(item.start, item.end);
}
