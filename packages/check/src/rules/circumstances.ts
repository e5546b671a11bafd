import type { Cause } from '../branches/exploration';
import type { Branch } from '../branches/steps';
import { allTerms } from '../branches/variables';
import type { Draft } from '../findings/findings';
import { conditionsInWords } from '../findings/wording';
import type { Diagnosis } from './diagnosis';

/** An insert of no rows has no SQL, so its callers commonly rule it out in ways that the statement does not show. */
const HAS_NO_ROWS = /^\s*(?:insert|replace)\b[^]*\bvalues?\s*(?:$|[;)]|on\s|returning\s|as\s)/i;

const comparesWithConstant = ({ term }: Branch): boolean =>
  allTerms(term).some((each) => each.kind === 'literal' && each.value !== null && each.value !== '');

/** What the conditions of a refusal add to its finding. `hasUnreadTypes`: its method's types may rule them out. */
export function circumstances(
  { on, off }: Cause,
  { cause: message, sql }: Pick<Diagnosis, 'cause' | 'sql'>,
  hasUnreadTypes: boolean,
): Partial<Draft> {
  const refusal = message.charAt(0).toLowerCase() + message.slice(1);
  const loop = off.find(({ kind }) => kind === 'item');
  if (loop) {
    return {
      severity: hasUnreadTypes || HAS_NO_ROWS.test(sql) ? 'warning' : 'error',
      place: loop.place,
      sought: { text: 'foreach' },
      cause: `An empty list breaks this statement: ${refusal}`,
      suggestion: 'Put the loop and what depends on it in an <if>, or return early from the method on an empty list.',
      conditions: conditionsInWords(on, [loop]),
    };
  }
  const last = off.findLast(({ kind, after }) => kind === 'test' && after.length > 0);
  const [first] = last?.after ?? [];
  if (!last?.isOpen || !first) return { conditions: conditionsInWords(on, off) };
  return {
    key: `choose ${first.place.file ?? first.place.name}:${first.place.line}`,
    place: first.place,
    severity: hasUnreadTypes && [...last.after, last].every(comparesWithConstant) ? 'warning' : 'error',
    sought: { text: 'when' },
    cause: `Where no <when> of this <choose> holds, the statement breaks: ${refusal}`,
    suggestion: 'Add an <otherwise>, or turn the last <when> into one.',
    conditions: [...conditionsInWords(on), 'no <when> holds'],
  };
}
