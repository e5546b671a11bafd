import type { TextEquality } from '@rowbound/dialect';
import { quote } from './syntax';

const PRINTABLE_ASCII = /^[ -~]*$/;

export const postgresTextEquality: TextEquality = {
  isPlain(text, { comparison, typeName }) {
    // That leaves `char(n)` under a deterministic collation.
    if (!comparison?.ignoresCase && !comparison?.ignoresAccents) return true;
    return typeName === 'citext' && PRINTABLE_ASCII.test(text);
  },
  rank(texts, { name, typeName }, table) {
    // `citext` compares in lower case, and `char(n)` without its padding.
    const item = typeName === 'citext' ? 'lower(item)' : 'rtrim(item)';
    // The union lends the texts the column's collation, which the search path may not reach by name.
    const items = `select ${quote(name)}::text as item, 0 as place from ${quote(table.schema)}.${quote(table.name)} where false
      union all select ${item}, place from unnest($1::text[]) with ordinality given (item, place)`;
    return { sql: `select dense_rank() over (order by item) from (${items}) items order by place`, values: [texts] };
  },
};
