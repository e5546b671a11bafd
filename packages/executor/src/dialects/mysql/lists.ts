import { types } from 'node:util';
import type { BoundSql } from '../dialect';
import { withLists } from '../long-lists';
import { plainValue, timestampText } from '../plain-values';
import { MOST_VALUES, mysqlSyntax } from './syntax';

/** Gives each item of a list its own mark while they fit, since the server plans that best. The rest go as JSON. */
export function expandLists(bound: BoundSql): BoundSql {
  let room = MOST_VALUES - bound.values.length;
  return withLists(bound, mysqlSyntax, (items) => {
    if (items.length - 1 > room) return asTable(items);
    room -= items.length - 1;
    return { sql: '?, '.repeat(items.length - 1) + '?', values: items };
  });
}

function asTable(items: readonly unknown[]): BoundSql {
  const values = items.map(plainValue);
  const texts = values.map((value, position) => {
    if (types.isDate(value)) return timestampText(value, position);
    return types.isUint8Array(value) ? Buffer.from(value).toString('hex') : value === null ? null : String(value);
  });
  const isBytes = values.some(types.isUint8Array);
  const longest = texts.reduce((most, text) => Math.max(most, text?.length ?? 0), 1);
  // A column of the table would bring its own collation. The result of json_unquote yields to that of the other side.
  const [item, type] = isBytes
    ? ['unhex(item)', `varchar(${longest}) character set ascii`]
    : ['json_unquote(item)', 'json'];
  return {
    sql: `select ${item} from json_table(?, '$[*]' columns (item ${type} path '$')) rowbound_list`,
    values: [JSON.stringify(texts)],
  };
}
