import { isAssignable, parentOf } from './members';
import { foldName, isForbiddenName } from './names';
import type { Class } from './object-factory';

/** The properties of a class, as far as they can be seen at run time. */
export interface ClassDescription {
  /**
   * The fields of a new instance, then the accessors, inherited ones included. A field with no initial value is here
   * only if the compiler defines it (`useDefineForClassFields`).
   */
  readonly properties: readonly string[];
  /** The property with this name, or else the first that matches when case and underscores are ignored. */
  findProperty(name: string): string | undefined;
  /** False for a getter with no setter, a read-only field and a method. A name that the class lacks can be assigned. */
  isWritable(name: string): boolean;
}

export function describeClass(type: Class<unknown>): ClassDescription {
  return describeObject(probe(type));
}

export function describeObject(instance: object): ClassDescription {
  const members = new Map<string, PropertyDescriptor>();
  const properties = new Set<string>();
  for (let owner: object | undefined = instance; owner; owner = parentOf(owner)) {
    for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (members.has(name) || isForbiddenName(name)) continue;
      members.set(name, member);
      if (typeof member.value !== 'function') properties.add(name);
    }
  }
  const folded = new Map([...properties].reverse().map((name) => [foldName(name), name]));
  return {
    properties: [...properties],
    findProperty: (name) => (properties.has(name) ? name : folded.get(foldName(name))),
    isWritable(name) {
      const member = members.get(name);
      return member ? isAssignable(member) : Object.isExtensible(instance) && !isForbiddenName(name);
    },
  };
}

function probe(type: Class<unknown>): object {
  try {
    return new type() as object;
  } catch {
    // The constructor needs its arguments, so only the accessors can be seen.
    return Object.create((type.prototype as object | undefined) ?? null) as object;
  }
}
