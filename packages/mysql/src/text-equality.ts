import type { TextEquality } from '@rowbound/dialect';
import { quote } from './syntax';

/** Collations that follow no one language. Those that do may join plain letters, as the Roman one does I and J. */
const NEUTRAL_COLLATION =
  /^(?:latin1_swedish_ci|(?:ascii|latin1|utf8|utf8mb[34])_(?:(?:general|unicode|unicode_520|0900|uca1400)_)?(?:nopad_)?(?:a[is]_)?(?:ci|cs|bin))$/;
const PRINTABLE_ASCII = /^[ -~]*$/;

export const mysqlTextEquality: TextEquality = {
  isPlain: (text, { comparison }) => PRINTABLE_ASCII.test(text) && NEUTRAL_COLLATION.test(comparison?.collation ?? ''),
  rank(texts, { comparison }) {
    if (!comparison) return undefined;
    const { collation } = comparison;
    const item = `convert(item using ${quote(collation.replace(/_.*/, ''))}) collate ${quote(collation)}`;
    const longest = texts.reduce((most, text) => Math.max(most, text.length), 1);
    const columns = `place for ordinality, item varchar(${longest}) character set utf8mb4 path '$'`;
    return {
      sql: `select dense_rank() over (order by ${item}) from json_table(?, '$[*]' columns (${columns})) items order by place`,
      values: [JSON.stringify(texts)],
    };
  },
};
