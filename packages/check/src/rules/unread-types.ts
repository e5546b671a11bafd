import type { Class } from '@rowbound/reflection';
import type { Findings } from '../findings/findings';
import type { ProjectTypes } from '../source/project-types';

/**
 * Lists the classes whose types cannot be read. A misspelt `#{}` passes there and binds NULL, so a strict check fails.
 * `types` is the reason, where none can be read at all.
 */
export function reportUnreadTypes(
  classes: readonly Class[],
  types: ProjectTypes | string,
  findings: Findings,
  isStrict: boolean,
): void {
  for (const type of classes) {
    const reason = typeof types === 'string' ? types : whyUnread(type, types);
    if (reason === undefined) continue;
    findings.skip(type.name, `TypeScript types. ${reason}`);
    if (!isStrict) continue;
    const cause = `The types of ${type.name} cannot be read. ${reason}`;
    findings.add({
      key: reason,
      severity: 'warning',
      rule: 'type',
      subject: type.name,
      place: { name: type.name },
      cause,
    });
  }
}

function whyUnread(type: Class, types: ProjectTypes): string | undefined {
  if (!types.instance(type)) return 'The source of the class was not found. Name it in `sources`.';
  const names = types.unresolvedNames(type);
  if (names.length === 0) return undefined;
  return `TypeScript does not find ${names.join(', ')}. Correct the import, or install its types.`;
}
