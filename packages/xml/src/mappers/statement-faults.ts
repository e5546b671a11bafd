import type { StatementDefinition } from '@rowbound/mapping';
import type { Problem } from '@rowbound/reflection';
import type { Element } from '../files/element';
import type { Report } from '../files/report';

/**
 * Gives each statement the faults on its lines, which run up to the next element of its `<mapper>`. The other faults
 * are reported, and so are those on a line that several elements share.
 */
export function withOwnFaults(
  statements: readonly StatementDefinition[],
  roots: readonly Element[],
  faults: readonly Problem[],
  report: Report,
): StatementDefinition[] {
  const byStart = new Map(statements.map(({ place }): [string, Problem[]] => [`${place.file}:${place.line}`, []]));
  for (const fault of faults) {
    const body = roots.find(({ place }) => place.file === fault.file)?.body ?? [];
    const starts = body.flatMap((node) => (node.kind === 'element' ? [node.line] : []));
    const start = starts.findLast((line) => Number(line) <= Number(fault.line));
    const isAlone = starts.indexOf(start as number) === starts.lastIndexOf(start as number);
    const own = isAlone ? byStart.get(`${fault.file}:${start}`) : undefined;
    if (own) own.push(fault);
    else report(fault);
  }
  return statements.map((each) => ({ ...each, faults: byStart.get(`${each.place.file}:${each.place.line}`) }));
}
