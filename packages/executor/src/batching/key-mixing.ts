import {
  type Call,
  type Column,
  contains,
  type Expression,
  type Name,
  type SelectBlock,
  type SelectItem,
  type Window,
} from '@rowbound/sql-text';
import type { SessionCatalog } from '../catalog/session-catalog';
import { columnNamed, isSameColumn, nameOutside, sourcesOf, tableOf } from './block-columns';
import { isWord, plainColumn } from './key-term';
import type { KeyedSelect, Layer } from './keyed-select';

/** A key's column, and the others whose values are sure to tell its keys apart. */
export type KeyColumn = readonly Column[];

/** The outermost select and its names for the key's columns, or why a row may depend on the rows of other keys. */
export type KeysApart = { readonly layer: Layer; readonly keys: readonly KeyColumn[] } | { readonly obstacle: string };

/** Follows the key's columns from the select that has the list out to the one that gives the result. */
export async function keepKeysApart(
  select: KeyedSelect,
  keyColumns: readonly KeyColumn[],
  catalog: SessionCatalog,
): Promise<KeysApart> {
  let layer: Layer = select;
  let keys = keyColumns;
  for (const outer of select.around) {
    const obstacle = await whyKeysMix(layer, keys, catalog);
    if (obstacle) return { obstacle };
    if (await mayAggregate(layer, catalog)) return { obstacle: 'a subquery may work over the rows of all keys' };
    const passed: KeyColumn[] = [];
    for (const [column] of keys) {
      const name = column && nameOutside(layer.block, column);
      if (!name) return { obstacle: "the subquery that has the list does not select the key's column before any `*`" };
      passed.push([{ ...column, qualifier: [], name, scope: outer.block.scope }]);
    }
    layer = outer;
    keys = passed;
  }
  const obstacle = await whyKeysMix(layer, keys, catalog);
  return obstacle ? { obstacle } : { layer, keys };
}

/** Why a row of one select may depend on the rows of other keys, if it may. It completes "…, because". */
async function whyKeysMix(
  { statement, query, block }: Layer,
  keys: readonly KeyColumn[],
  catalog: SessionCatalog,
): Promise<string | undefined> {
  if (statement.writes.length > 0 || query.into) return 'it writes';
  if (statement.tables.some(({ isSampled }) => isSampled)) return 'it reads a sample or a history';
  if (statement.expressions.some(({ parts }) => parts.some(({ kind }) => kind === 'variable'))) {
    return 'a variable may carry a value from row to row';
  }
  const dividesKeys = (columns: readonly (Column | undefined)[]): boolean =>
    keys.every((key) => columns.some((column) => isKey(block, key, column)));

  const distinctOn = block.distinct?.items ?? [];
  if (distinctOn.length > 0 && !dividesKeys(distinctOn.map((item) => outputColumn(block, item)))) {
    return "its `distinct on` lacks the key's column";
  }
  if (block.groupBy && !(await groupsByKey(block, keys, catalog))) return "its `group by` lacks the key's column";
  if (block.groupBy?.items.some(({ parts }) => parts.some((part) => isWord(part, 'rollup')))) return 'it has a rollup';
  if (block.having && !block.groupBy) return 'it has `having` and no `group by`';

  for (const call of statement.calls.filter(({ scope }) => scope === block.scope)) {
    if (call.window) {
      if (dividesKeys(partitionOf(block, call.window).map(plainColumn))) continue;
      return `the window of ${call.name.text}() has no \`partition by\` on the key's column`;
    }
    const kind = (await catalog.builtIns()).functionOf(call)?.kind;
    // PostgreSQL's `rank(…) within group` is an aggregate, and MariaDB's `rownum()` counts the rows before the groups.
    const spansRows = kind === 'aggregate' ? !block.groupBy : kind === 'window';
    if (spansRows) return `${call.name.text}() works over the rows of all keys`;
  }
  return undefined;
}

/**
 * Whether the block may be an aggregate over all its rows although the outline does not show it: by a function of
 * users, or by an aggregate in a subquery that names only the block's columns. It then gives at most one row.
 */
export async function mayAggregate({ statement, query, block }: Layer, catalog: SessionCatalog): Promise<boolean> {
  if (block.groupBy) return false;
  const isInResult = (call: Call): boolean =>
    contains(query, call) &&
    call.start > block.start &&
    ![block.from, block.where].some((clause) => clause && contains(clause, call));
  for (const call of statement.calls) {
    if (call.window || !isInResult(call) || (call.scope !== block.scope && staysInItsBlock(call))) continue;
    const kind = (await catalog.builtIns()).functionOf(call)?.kind;
    if (kind === undefined || kind === 'aggregate') return true;
  }
  return false;
}

function staysInItsBlock({ arguments: [first], scope }: Call): boolean {
  const [part] = first?.parts ?? [];
  if (part?.kind === 'star') return part.qualifier.length === 0;
  const owner = part?.kind === 'column' ? part.qualifier.at(-1)?.key : undefined;
  return owner !== undefined && scope.sources.some(({ alias }) => alias?.key === owner);
}

function isKey(block: SelectBlock, key: KeyColumn, column: Column | undefined): boolean {
  return key.some((each) => isSameColumn(block, each, column));
}

function partitionOf({ windows }: SelectBlock, window: Window): readonly Expression[] {
  let current: Window | undefined = window;
  // The count ends a ring of names, which the server refuses.
  for (let steps = windows.length; current?.base && steps > 0; steps--) {
    const base: Name = current.base;
    current = windows.find(({ name }) => name.key === base.key)?.window;
  }
  return current?.partitionBy ?? [];
}

/** The select item that a position or a bare alias stands for. */
function itemMeant({ items }: SelectBlock, expression: Expression): SelectItem | undefined {
  const [only] = expression.parts;
  if (expression.parts.length === 1 && only?.kind === 'literal' && only.token.kind === 'number') {
    const upToIt = items.slice(0, Number(only.token.text));
    return upToIt.some((item) => item.expression.parts[0]?.kind === 'star') ? undefined : upToIt.at(-1);
  }
  const column = plainColumn(expression);
  return column?.qualifier.length === 0 ? items.find(({ alias }) => alias?.key === column.name.key) : undefined;
}

/** In `distinct on`, an alias comes before a table's column. */
function outputColumn(block: SelectBlock, expression: Expression): Column | undefined {
  return plainColumn(itemMeant(block, expression)?.expression ?? expression);
}

async function groupsByKey(block: SelectBlock, keys: readonly KeyColumn[], catalog: SessionCatalog): Promise<boolean> {
  const grouped: Column[] = [];
  for (const expression of block.groupBy?.items ?? []) {
    const written = plainColumn(expression);
    const meant = outputColumn(block, expression);
    // In `group by`, a table's column comes before an alias.
    const isAlias = written && meant !== written && !(meant && isSameColumn(block, meant, written));
    if (meant && !(isAlias && (await mayBeColumn(block, written, catalog)))) grouped.push(meant);
  }
  for (const key of keys) {
    if (grouped.some((column) => isKey(block, key, column))) continue;
    if (!(await fixesRowOf(block, key, grouped, catalog))) return false;
  }
  return true;
}

async function mayBeColumn(block: SelectBlock, { name }: Column, catalog: SessionCatalog): Promise<boolean> {
  for (const source of block.scope.sources) {
    const table = await tableOf(source, catalog);
    if (!table || columnNamed(table, name, catalog)) return true;
  }
  return false;
}

/** Whether the grouped columns hold a unique key of the table that has the key's column. */
async function fixesRowOf(
  block: SelectBlock,
  key: KeyColumn,
  grouped: readonly Column[],
  catalog: SessionCatalog,
): Promise<boolean> {
  for (const column of key) {
    for (const source of sourcesOf(block, column)) {
      const table = await tableOf(source, catalog);
      if (!table || !columnNamed(table, column.name, catalog)) continue;
      // Two heirs of a table may hold the same key.
      if (table.kind === 'table' && table.children.length > 0) continue;
      const own = grouped.filter((each) => sourcesOf(block, each).includes(source));
      const fixed = own.map(({ name }) => columnNamed(table, name, catalog)).filter((each) => each && !each.nullable);
      const isFixed = (name: string): boolean => fixed.some((each) => each?.name === name);
      if (table.uniqueKeys.some(({ columns, checked }) => checked === 'immediate' && columns?.every(isFixed)))
        return true;
    }
  }
  return false;
}
