import { didYouMean, isForbiddenName, type Place, type Problem, problemAt } from '@rowbound/reflection';
import type { Entities } from '../entities/entities';
import type { TypeHandlers } from '../values/type-handlers';
import type { Member, ResultMapDefinition, ResultMapReference, SelectedMember } from './result-map-definition';

/** Resolves references between result maps, folds `extends` in, and checks each map once. */
export class ResultMaps {
  private readonly byId = new Map<string, ResultMapDefinition>();
  private readonly late = new WeakMap<object, ResultMapDefinition>();
  private readonly merged = new WeakMap<ResultMapDefinition, ResultMapDefinition>();
  private readonly checked = new WeakSet<ResultMapDefinition>();

  constructor(
    definitions: readonly ResultMapDefinition[],
    private readonly handlers: TypeHandlers,
    private readonly entities: Entities,
    private readonly report: (problem: Problem) => void,
  ) {
    for (const map of definitions) {
      const first = this.byId.get(map.id as string);
      if (!first) this.byId.set(map.id as string, map);
      else report(duplicate(`result map "${map.id}"`, map.place, first.place));
    }
  }

  /** The full id of a map that a statement of this namespace names. */
  qualify(id: string, namespace: string): string {
    return this.byId.has(`${namespace}.${id}`) ? `${namespace}.${id}` : id;
  }

  /** The map with its inherited members. Valid for references that `check` has passed. */
  get(reference: ResultMapReference): ResultMapDefinition {
    return this.merge(this.find(reference) as ResultMapDefinition, []);
  }

  /** Reports the faults of every map that a reference reaches, and gives their nested selects. */
  check(reference: ResultMapReference, from: Place): SelectedMember[] {
    const selects: SelectedMember[] = [];
    const seen = new Set<ResultMapDefinition>();
    const visit = (next: ResultMapReference, place: Place): void => {
      const map = this.find(next);
      if (!map) return this.report(this.missing(next, place));
      if (seen.has(map)) return;
      seen.add(map);
      if (!this.checked.has(map)) this.checkOwn(map);
      if (map.extends) visit(map.extends, map.place);
      for (const variant of map.discriminator?.cases.values() ?? []) visit(variant, map.place);
      for (const member of map.members) {
        if (member.kind === 'joined') visit(member.resultMap, member.place);
        if (member.kind === 'selected') selects.push(member);
      }
    };
    visit(reference, from);
    return selects;
  }

  private checkOwn(map: ResultMapDefinition): void {
    this.checked.add(map);
    this.merge(map, []);
    if (map.type) this.entities.find(map.type, this.report);
    const checkType = (type: unknown, place: Place): void => {
      const fault = type === undefined || type === 'natural' ? undefined : this.handlers.faultOf(type);
      if (fault) this.report(problemAt(place, fault.cause, fault.fix));
    };
    checkType(map.scalar, map.place);
    checkType(map.discriminator?.type, map.place);
    for (const member of map.members) {
      if (member.kind === 'column') checkType(member.type, member.place);
      if (member.property.split(/[.[\]'"]/).some(isForbiddenName)) {
        this.report(problemAt(member.place, `"${member.property}" cannot be a property.`, 'Choose another name.'));
      }
    }
  }

  private find(reference: ResultMapReference): ResultMapDefinition | undefined {
    if (typeof reference === 'string') return this.byId.get(reference) ?? this.byBareId(reference);
    if (typeof reference !== 'function') return Array.isArray(reference?.members) ? reference : undefined;
    const map = this.late.get(reference) ?? this.find(reference());
    if (map) this.late.set(reference, map);
    return map;
  }

  private byBareId(name: string): ResultMapDefinition | undefined {
    const found = [...this.byId].filter(([id]) => id.endsWith(`.${name}`));
    return found.length === 1 ? found[0]?.[1] : undefined;
  }

  private missing(reference: ResultMapReference, place: Place): Problem {
    if (typeof reference !== 'string') {
      const fix = 'Make it with resultMap(); if it is declared later, write `() => theMap`.';
      return problemAt(place, 'A result map is undefined here.', fix);
    }
    const fix = didYouMean(reference, this.byId.keys()) ?? 'Declare it, or load the file that does.';
    return problemAt(place, `There is no result map "${reference}".`, fix);
  }

  private merge(map: ResultMapDefinition, below: readonly ResultMapDefinition[]): ResultMapDefinition {
    const parent = map.extends && this.find(map.extends);
    if (!parent) return map;
    const known = this.merged.get(map);
    if (known) return known;
    if (below.includes(map)) {
      this.report(problemAt(map.place, `The result map "${map.id ?? ''}" extends itself.`, 'Remove one `extends`.'));
      return map;
    }
    const base = this.merge(parent, [...below, map]);
    const isArgument = (member: Member): boolean => member.argument !== undefined;
    const kept = base.members.filter((member) =>
      isArgument(member)
        ? !map.members.some(isArgument)
        : !map.members.some(({ property }) => property === member.property),
    );
    const merged = { ...map, members: [...kept, ...map.members] };
    this.merged.set(map, merged);
    return merged;
  }
}

export function duplicate(what: string, place: Place, first: Place): Problem {
  const where = problemAt(first, '').place;
  return problemAt(place, `The ${what} is declared twice; the first is at ${where}.`, 'Rename or remove one.');
}
