import { types } from 'node:util';
import type { SessionCatalog } from '../catalog/session-catalog';
import type { StoredColumn } from './block-columns';

// A row is given to the key that it shows. That is right only if the server takes no two keys of a batch for equal, as
// it may 1.0 and 1.00, or Malmo and Malmö.

/** Where a value stands among the others for one column. Two values of one family are unequal if their ids differ. */
export interface Standing {
  readonly family: string;
  readonly id: unknown;
}

const INTEGER = /^(?:0|-?[1-9]\d*)$/;
const FRACTION = /^-?(?:0|[1-9]\d*)\.(\d+)$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
const DAY = /^\d{4}-\d\d-\d\d$/;
const MOMENT = /^(\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-][\d:]+)?$/;
/** A double tells apart all decimals of this many characters. */
const MOST_DIGITS = 15;

/** The standing of a value that is written in the one way that its family has, whatever column it meets. */
export function standingByForm(value: unknown): Standing | undefined {
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return { family: 'integer', id: value };
  if (typeof value === 'boolean') return { family: 'boolean', id: value };
  if (types.isDate(value)) return { family: 'date', id: value.getTime() };
  if (types.isUint8Array(value)) return { family: 'bytes', id: Buffer.from(value).toString('hex') };
  if (typeof value !== 'string') return undefined;
  if (INTEGER.test(value)) return { family: 'digits', id: value };
  if (UUID.test(value)) return { family: 'uuid', id: value };
  if (DAY.test(value)) return { family: 'day', id: value };
  const fraction = value.length <= MOST_DIGITS ? FRACTION.exec(value) : null;
  if (fraction) return { family: `scale ${fraction[1]?.length}`, id: Number(value) };
  const [moment, day, decimals = '', zone] = MOMENT.exec(value) ?? [];
  if (moment === undefined) return undefined;
  return {
    family: `moment ${day?.at(-1)} ${zone}`,
    id: moment.replace(/(?<=:\d\d)\.\d+/, decimals.replace(/\.?0*$/, '')),
  };
}

export function isOneFamily(standings: readonly (Standing | undefined)[]): boolean {
  return standings.every((standing) => standing && standing.family === standings[0]?.family);
}

/** The standings of values that meet a stored column. Undefined where the column does not tell. */
export async function standingsIn(
  stored: StoredColumn,
  values: readonly unknown[],
  catalog: SessionCatalog,
): Promise<(Standing | undefined)[] | undefined> {
  const { column } = stored;
  if (column.array) return undefined;
  const isText = column.kind === 'text' && (column.enumValues || /char|text|clob|^name$/.test(column.typeName));
  if (!isText) return undefined;
  // MySQL reads digits as the position of an enum's member.
  const isComparable = (value: unknown): value is string =>
    typeof value === 'string' && !(column.enumValues && INTEGER.test(value));
  const ids = await idsOf([...new Set(values.filter(isComparable))], stored, catalog);
  return values.map((value) => (ids.has(value) ? { family: 'text', id: ids.get(value) } : undefined));
}

/** Texts that the column takes for equal get the same id. So may others, which only costs a query. */
async function idsOf(
  texts: readonly string[],
  { table, column }: StoredColumn,
  { textEquality: equality, read }: SessionCatalog,
): Promise<Map<unknown, unknown>> {
  if (!column.comparison) return new Map(texts.map((text) => [text, text]));
  const plain = texts.filter((text) => equality.isPlain(text, column));
  const ranking = plain.length < texts.length ? equality.rank(texts, column, table.id) : undefined;
  if (!ranking) return new Map(plain.map((text) => [text, text.toLowerCase().trimEnd()]));
  const ranks = await read(ranking);
  return new Map(texts.map((text, index) => [text, String(ranks[index]?.[0])]));
}

/** Divides keys into batches in which no two are equal. `columns` has each key's standing, for each column. */
export function distinctBatches<Key>(
  keys: readonly Key[],
  columns: readonly (readonly (Standing | undefined)[])[],
  largest: number,
): Key[][] {
  const batches: Key[][] = [];
  const open = new Map<string, Key[]>();
  const timesSeen = new Map<string, number>();
  for (const [index, key] of keys.entries()) {
    const standings = columns.map((column) => column[index]);
    if (standings.includes(undefined)) {
      batches.push([key]);
      continue;
    }
    const family = standings.map((standing) => standing?.family).join();
    const id = `${family} ${JSON.stringify(standings.map((standing) => String(standing?.id)))}`;
    // The second of two equal keys goes into a second batch, the third into a third.
    const round = timesSeen.get(id) ?? 0;
    timesSeen.set(id, round + 1);
    let batch = open.get(`${round} ${family}`);
    if (!batch || batch.length >= largest) {
      batches.push((batch = []));
      open.set(`${round} ${family}`, batch);
    }
    batch.push(key);
  }
  return batches;
}
