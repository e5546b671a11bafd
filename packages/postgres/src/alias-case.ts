import { memoizeBySql } from '@rowbound/sql-text';
import { type WrittenLabel, writtenLabels } from './written-labels';

const MIXED_CASE = /[a-z][\d_]*[A-Z]|[A-Z][\d_]*[a-z]/;

/** As the server folds them. A text needs no outline unless a label is among these. */
const mixedCaseWords = memoizeBySql(
  (sql) => {
    const words = sql.split(/[^\w$\u0080-\uffff]+/).filter((word) => MIXED_CASE.test(word));
    return new Set(words.map((word) => word.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase())));
  },
  { entries: 500, characters: 1_000_000 },
);

/** Gives the label of `… as supplierId` its capitals back, which MySQL and SQLite never take away. */
export function restoreCase(labels: readonly string[], sql: string): readonly string[] {
  if (!MIXED_CASE.test(sql)) return labels;
  const respelled = mixedCaseWords(sql);
  if (!labels.some((label) => respelled.has(label))) return labels;
  const written = writtenLabels(sql);
  return labels.map((label, index) => {
    const alias = (byPosition(written, labels, index) ?? byName(written, labels, index))?.alias;
    return alias !== undefined && MIXED_CASE.test(alias) ? alias : label;
  });
}

type Written = readonly (WrittenLabel | undefined)[];

/** Positions are known before the first star over a table, and after the last one. */
function byPosition(written: Written, labels: readonly string[], index: number): WrittenLabel | undefined {
  const firstGap = written.indexOf(undefined);
  const fromEnd = written.length - (labels.length - index);
  let found: WrittenLabel | undefined;
  if (firstGap < 0 || index < firstGap) found = written[index];
  else if (fromEnd > written.lastIndexOf(undefined)) found = written[fromEnd];
  return found?.key === labels[index] ? found : undefined;
}

/** Between two stars, a label is known by its name, unless a star has brought that name too. */
function byName(written: Written, labels: readonly string[], index: number): WrittenLabel | undefined {
  const label = labels[index];
  const named = written.filter((each) => each?.key === label);
  const positions = labels.flatMap((each, position) => (each === label ? [position] : []));
  return named.length === positions.length ? named[positions.indexOf(index)] : undefined;
}
