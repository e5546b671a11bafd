import { memoizeBySql, scanSql, stripQuotes, type Token } from '@rowbound/sql-text';
import { postgresSyntax } from './syntax';

/** The spellings of each label among the aliases of the outermost select lists that have it, in order. */
type Spellings = ReadonlyMap<string, { readonly depth: number; readonly written: string[] }>;

const MIXED_CASE = /[a-z][\d_]*[A-Z]|[A-Z][\d_]*[a-z]/;
const ENDS_LIST = new Set('from into where group order limit union intersect except ) ;'.split(' '));
/** A name after one of these is an operand, not an alias. */
const OPERATORS = new Set('select returning distinct all and or not like ilike zone collate over escape'.split(' '));

const spellingsOf = memoizeBySql(aliasesOf, { entries: 500, characters: 1_000_000 });

/** An unquoted name as the server reads it. */
export function folded(word: string): string {
  return word.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** Gives the label of `… as supplierId` its capitals back, which MySQL and SQLite never take away. */
export function restoreCase(labels: readonly string[], sql: string): readonly string[] {
  if (!MIXED_CASE.test(sql)) return labels;
  const spellings = spellingsOf(sql);
  return labels.map((label, index) => {
    const written = spellings.get(label)?.written;
    if (!written) return label;
    const spelling = written[labels.slice(0, index).filter((each) => each === label).length] ?? label;
    return MIXED_CASE.test(spelling) ? spelling : label;
  });
}

function aliasesOf(sql: string): Spellings {
  const tokens = scanSql(sql, postgresSyntax).filter(({ kind }) => kind !== 'comment');
  const aliases = new Map<string, { depth: number; written: string[] }>();
  /** For each open parenthesis, whether it is in a select list now. */
  const inList = [false];
  for (let at = 0; at <= tokens.length; at++) {
    const word = tokens[at]?.text.toLowerCase() ?? ';';
    const previous = tokens[at - 1]?.text.toLowerCase();
    const depth = inList.length - 1;
    // A keyword may be a name, and `is distinct from` and `within group` end nothing.
    const isKeyword = previous !== '.' && previous !== 'as' && previous !== 'distinct' && previous !== 'within';
    const ends = isKeyword && ENDS_LIST.has(word);
    const alias = inList[depth] && (ends || word === ',') ? aliasAt(tokens, at - 1) : undefined;
    if (alias) {
      const entry = aliases.get(alias.label);
      if (!entry || depth < entry.depth) aliases.set(alias.label, { depth, written: [alias.written] });
      else if (depth === entry.depth) entry.written.push(alias.written);
    }
    if (word === '(') inList.push(false);
    else if (word === ')' && depth > 0) inList.pop();
    else if (ends) inList[depth] = false;
    else if (isKeyword && (word === 'select' || word === 'returning')) inList[depth] = true;
  }
  return aliases;
}

/** The last token of a select list's item, if it names the item. */
function aliasAt(tokens: readonly Token[], at: number): { label: string; written: string } | undefined {
  const [before, last] = [tokens[at - 1], tokens[at]];
  if (!before || !last) return undefined;
  const followsValue = before.kind === 'symbol' ? ')]'.includes(before.text) : !OPERATORS.has(folded(before.text));
  if (!followsValue) return undefined;
  if (last.kind === 'word') return { label: folded(last.text), written: last.text };
  return last.kind === 'quoted-name' ? { label: stripQuotes(last.text), written: stripQuotes(last.text) } : undefined;
}
