import type { EntityModel, Registry, Statement } from '@rowbound/mapping';
import { ConfigurationError } from '@rowbound/reflection';
import { namesOf, renamedClassProblem } from './renamed-classes';

const ACTIONS = ['insert', 'bulkInsert', 'update', 'delete', 'select'] as const;

/** The user's own statements for an entity, which take the place of generated ones. */
export type HandWritten = { readonly [Action in (typeof ACTIONS)[number]]?: Statement };

export function findHandWritten(registry: Registry, model: EntityModel): HandWritten {
  const problem = renamedClassProblem(registry, model);
  if (problem) throw new ConfigurationError([problem]);
  const { name } = model;
  const names = namesOf(model);
  const find = (action: string): Statement | undefined => {
    for (const id of names.map((each) => action + each)) {
      const found = registry.named(id).filter(({ kind }) => (kind === 'select') === (action === 'select'));
      if (found.length === 1) return found[0];
      if (found.length === 0) continue;
      const cause = `${found.map((each) => each.id).join(' and ')} both have the name of its ${action} statement.`;
      throw new ConfigurationError([
        { place: name, cause, fix: 'Rename all but one, or give @Entity another `name`.' },
      ]);
    }
    return undefined;
  };
  return Object.fromEntries(ACTIONS.map((action) => [action, find(action)]));
}
