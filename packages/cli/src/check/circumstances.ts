import type { Branch } from '../branches/branch-tree';
import type { Cause } from '../branches/exploration';
import { allTerms } from '../branches/variables';
import type { Draft } from './findings';
import { conditionsInWords } from './wording';

const comparesWithConstant = ({ term }: Branch): boolean =>
  allTerms(term).some((each) => each.kind === 'literal' && each.value !== null && each.value !== '');

/**
 * What the conditions of a refusal add to its finding. Two kinds are warnings, since callers commonly rule them out in
 * ways that a statement does not show: an empty list, and a value outside those that a `<choose>` enumerates.
 */
export function circumstances({ on, off }: Cause, message: string): Partial<Draft> {
  const refusal = message.charAt(0).toLowerCase() + message.slice(1);
  const loop = off.find(({ kind }) => kind === 'item');
  if (loop) {
    return {
      ...{ severity: 'warning', place: loop.place, sought: { text: 'foreach' } },
      cause: `An empty list breaks this statement: ${refusal}`,
      suggestion: 'Return early on an empty list, or put the loop and what depends on it in an <if>.',
      conditions: conditionsInWords(on, [loop]),
    };
  }
  const last = off.findLast(({ kind, after }) => kind === 'test' && after.length > 0);
  const [first] = last?.after ?? [];
  if (!last?.isOpen || !first) return { conditions: conditionsInWords(on, off) };
  const arms = [...last.after, last];
  return {
    ...{ key: `choose ${first.place.file ?? first.place.name}:${first.place.line}`, place: first.place },
    severity: arms.every(comparesWithConstant) ? 'warning' : 'error',
    sought: { text: 'when' },
    cause: `Where no <when> of this <choose> holds, the statement breaks: ${refusal}`,
    suggestion: 'Add an <otherwise>, or turn the last <when> into one.',
    conditions: [...conditionsInWords(on), 'no <when> holds'],
  };
}
