import type { EntityModel, Registry, Statement } from '@rowbound/mapping';
import type { Problem } from '@rowbound/reflection';

const BY_NAME = /^(?:insert|bulkInsert|update|delete|select)(?!(?:All|By|One|Many)(?![a-z]))([A-Z]\w*)$/;
/** What minifiers make of a class's name. */
const MINIFIED = /^(?:[\w$]{0,2}|[a-z_$][\w$]{2})$/;

/** The `X` in the names of an entity's hand-written statements. */
export function namesOf({ name }: Pick<EntityModel, 'name'>): string[] {
  return [...new Set([name, name.replace(/(?<=.)Entity(?:Impl)?$/, '')])];
}

/**
 * Hand-written statements are found by the entity's name. Where a bundler has changed the class's, generated SQL would
 * take their place without a word, and a soft delete would become a real one.
 */
export function renamedClassProblem(registry: Registry, model: EntityModel): Problem | undefined {
  if (!model.isNamedByClass) return undefined;
  // Bundlers keep two classes of one name apart as `_Note` or `Note2`.
  const original = model.name.replace(/^_+|\$?\d+$/g, '');
  const isMinified = MINIFIED.test(model.name);
  if (!isMinified && original === model.name) return undefined;

  const taken = new Set(registry.entities.all().flatMap(namesOf));
  for (const statement of registry.statements()) {
    const name = BY_NAME.exec(statement.id.slice(statement.id.lastIndexOf('.') + 1))?.[1];
    if (name === undefined || taken.has(name) || !mayConcern(statement, model)) continue;
    if (!isMinified && !namesOf({ name: original }).includes(name)) continue;
    return {
      place: `The entity of the table "${model.table}"`,
      cause: `Its class is called "${model.name}", as after a bundler, so it would not find a statement such as ${statement.id}.`,
      fix: `Give it its name: @Entity('${model.table}', { name: 'TheClassName' }).`,
    };
  }
  return undefined;
}

/** Its text names the table, or is made only when it runs. */
function mayConcern({ script }: Statement, { table }: EntityModel): boolean {
  if (!script) return true;
  const name = table.slice(table.lastIndexOf('.') + 1).toLowerCase();
  const texts: string[] = [];
  const collect = (node: unknown): void => {
    if (Array.isArray(node)) return node.forEach(collect);
    const { kind, text, ...rest } = (node ?? {}) as Record<string, unknown>;
    if (kind === 'text') texts.push(String(text));
    else for (const member of Object.values(rest)) if (Array.isArray(member)) collect(member);
  };
  collect(script.nodes);
  const words: string[] =
    texts
      .join(' ')
      .toLowerCase()
      .match(/[\p{L}\p{N}_$]+/gu) ?? [];
  // A procedure may write the table without naming it.
  return words.includes(name) || words.includes('call');
}
