import type { RawValue } from '@rowbound/mapping';
import { BindingError, MappingError } from '@rowbound/reflection';
import { type BoundSql, type PlacedToken, placedTokens, unquoteName } from '@rowbound/sql-text';
import type { Exchange } from './exchange';
import { shapeOf } from './statement-shape';
import { mysqlSyntax } from './syntax';

type Query = (sql: string) => Promise<Exchange>;

/** Gives each row's key, once the insert has run. */
export type KeyReader = (answer: Exchange) => RawValue[] | Promise<RawValue[]>;

const MODIFIERS = new Set(['insert', 'replace', 'low_priority', 'high_priority', 'delayed', 'ignore', 'into']);
const FIX = 'Insert one row at a time, or leave out `keyProperty`.';

/**
 * With no `returning`, the server tells one key of an insert. The others follow from it only where the statement
 * lists its rows, none is skipped, and the server makes every key. This refuses the rest, before it runs if it can.
 */
export async function keyReader({ sql, values }: BoundSql, query: Query): Promise<KeyReader> {
  const { verb, isUpsert } = shapeOf(sql);
  if (verb !== 'insert' && verb !== 'replace') return () => [];
  const { table, columns, rows, ignores } = readInsert(placedTokens(sql, mysqlSyntax), values);
  if (!rows || rows.length === 1) return (answer) => onlyKey(answer, isUpsert && verb === 'insert');
  const refuse = (why: string): never => {
    throw new BindingError(`The server cannot tell the keys of this insert, since ${why}. ${FIX}`);
  };
  if (ignores || (isUpsert && verb === 'insert')) refuse('it may skip or update some of its rows');

  const described = (await query(`show columns from ${table}`)).rows.map((row) => row.map(String));
  const identity = described.find(([, , , , , extra]) => extra?.includes('auto_increment'))?.[0];
  if (identity === undefined) return () => [];
  const visible = described.flatMap(([name, , , , , extra]) => (/invisible/i.test(extra ?? '') ? [] : String(name)));
  const index = (columns ?? visible).findIndex((name) => name.toLowerCase() === identity.toLowerCase());
  const given = rows.map((row) => row[index] ?? null);
  if (given.every((key) => /^-?[1-9]\d*$/.test(String(key)))) return () => given.map(String);
  if (given.some((key) => key !== null)) refuse('its rows must all bring a key other than 0, or all bring none');

  return async ({ insertId }) => {
    const [step, first] = (await query('select @@auto_increment_increment, last_insert_id()')).rows[0] ?? [];
    if (String(first) !== String(insertId) || insertId === 0) {
      throw new MappingError(`A trigger has set the keys of this insert, so the server cannot tell them. ${FIX}`);
    }
    return rows.map((_, row) => BigInt(insertId) + BigInt(row) * BigInt(String(step)));
  };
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

interface Insert {
  readonly table: string;
  readonly ignores: boolean;
  readonly columns: readonly string[] | undefined;
  /** Undefined with no `values` clause. An item is its value, null where it asks for the default, or else its SQL. */
  readonly rows: readonly (readonly unknown[])[] | undefined;
}

function readInsert(tokens: readonly PlacedToken[], values: readonly unknown[]): Insert {
  const start = tokens.findIndex(({ word }) => !MODIFIERS.has(word));
  let at = start + (tokens[start + 1]?.text === '.' ? 3 : 1);
  const table = tokens.slice(start, at).reduce((name, { text }) => name + text, '');
  let position = 0;
  const valueOf = (item: readonly PlacedToken[]): unknown => {
    const first = position;
    position += item.filter(({ kind }) => kind === 'mark').length;
    const text = item.map(({ word }) => word).join('');
    return text === '?' ? values[first] : /^(?:null|default|)$/.test(text) ? null : text;
  };
  const group = (): PlacedToken[][] => {
    const items: PlacedToken[][] = [[]];
    for (let token; (token = tokens[++at]) && token.depth > 0;) {
      if (token.text === ',' && token.depth === 1) items.push([]);
      else items.at(-1)?.push(token);
    }
    at++;
    return items;
  };
  if (tokens[at]?.word === 'partition' && ++at) group();
  const nameOf = (item: readonly PlacedToken[]): string => unquoteName(item.at(-1)?.text ?? '');
  const columns = tokens[at]?.text === '(' ? group().map(nameOf) : undefined;
  const rows: unknown[][] | undefined = /^values?$/.test(tokens[at]?.word ?? '') ? [] : undefined;
  while (rows && (rows.length === 0 || tokens[at]?.text === ',')) {
    at += tokens[at + 1]?.word === 'row' ? 2 : 1;
    rows.push(group().map(valueOf));
  }
  return { table, columns, rows, ignores: tokens.slice(0, start).some(({ word }) => word === 'ignore') };
}
