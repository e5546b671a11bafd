import { types } from 'node:util';
import { LRUCache } from 'lru-cache';
import { type ClassDescription, describeClass, describeObject } from './class-description';
import { BindingError, MappingError } from './errors';
import { isObject } from './is-object';
import { canRead, canWrite, readMember, writeMember } from './members';
import { foldName, isForbiddenName } from './names';
import { type Class, defaultObjectFactory, type ObjectFactory } from './object-factory';
import type { ObjectWrapper } from './object-wrapper';
import { type ParsedPath, parsePath, type PathSegment } from './path';

/** How a `Reflector` creates objects and looks into them. */
export interface ReflectorOptions {
  readonly objectFactory?: ObjectFactory;
  readonly objectWrappers?: readonly ObjectWrapper[];
}

/** One object, read and written by path. */
export interface MetaObject {
  getValue(path: string): unknown;
  setValue(path: string, value: unknown): void;
  /** The object has this property now, even if it holds null or undefined. */
  hasGetter(path: string): boolean;
  /** `setValue` would succeed. */
  hasSetter(path: string): boolean;
  /** The path as the object spells it, ignoring case and underscores: `HOME.POST_CODE` gives `home.postCode`. */
  findProperty(path: string): string | undefined;
}

const paths = new LRUCache<string, ParsedPath>({
  max: 2000,
  maxSize: 200_000,
  sizeCalculation: (_, path) => path.length + 1,
});

function parseCached(path: string): ParsedPath {
  let parsed = paths.get(path);
  if (!parsed) paths.set(path, (parsed = parsePath(path)));
  return parsed;
}

/**
 * Reads and writes objects by path, such as `orders[0].lines[sku].price`, through fields, accessors, arrays, Maps and
 * Java-style `getX()`, `isX()` and `setX()` methods. No path reaches a prototype.
 */
export class Reflector {
  readonly objectFactory: ObjectFactory;
  readonly #wrappers: readonly ObjectWrapper[];
  readonly #descriptions = new WeakMap<Class<unknown>, ClassDescription>();

  constructor({ objectFactory = defaultObjectFactory, objectWrappers = [] }: ReflectorOptions = {}) {
    this.objectFactory = objectFactory;
    this.#wrappers = objectWrappers;
  }

  /** Gives undefined where any part of the path is absent. */
  get(target: unknown, path: string): unknown {
    const { segments, fault } = parseCached(path);
    if (!segments) throw new BindingError(`Cannot read the path "${path}": ${fault}.`);
    return this.unwrap(this.#walk(target, segments));
  }

  /** Creates missing parents: an array before a number in brackets, and otherwise a plain object. */
  set(target: object, path: string, value: unknown): void {
    const refuse = (cause: string): MappingError => new MappingError(`Cannot set the path "${path}": ${cause}.`);
    const { segments, fault } = parseCached(path);
    if (!segments) throw refuse(fault);
    let parent: unknown = target;
    for (const [index, name] of segments.entries()) {
      if (!isObject(parent)) throw refuse(`what should hold "${name}" is not an object`);
      const next = segments[index + 1];
      let child = next === undefined ? value : this.property(parent, name);
      if (next === undefined || child == null) {
        if (next !== undefined)
          child = this.objectFactory.create<object>(typeof next === 'number' ? Array : Object, []);
        const wrapper = this.#wrapperOf(parent);
        if (wrapper) wrapper.set(parent, String(name), child);
        else if (!writeMember(parent, name, child)) throw refuse(`"${name}" is read-only`);
        // A setter may have stored a copy.
        if (next !== undefined) child = this.property(parent, name) ?? child;
      }
      parent = child;
    }
  }

  /** One step of a path. The name is taken as it is, and the result is not unwrapped. */
  property(target: unknown, name: string | number): unknown {
    if (!isObject(target) || (typeof name === 'string' && isForbiddenName(name))) return undefined;
    const wrapper = this.#wrapperOf(target);
    return wrapper ? wrapper.get(target, String(name)) : readMember(target, name);
  }

  /** The content of a value that an `ObjectWrapper` unwraps; any other value as it is. */
  unwrap(value: unknown): unknown {
    if (!isObject(value)) return value;
    const wrapper = this.#wrapperOf(value);
    return wrapper?.unwrap ? wrapper.unwrap(value) : value;
  }

  /** Calls the constructor once, with no arguments, to see the fields. */
  describe(type: Class<unknown>): ClassDescription {
    let description = this.#descriptions.get(type);
    if (!description) this.#descriptions.set(type, (description = describeClass(type)));
    return description;
  }

  forObject(target: object): MetaObject {
    return {
      getValue: (path) => this.get(target, path),
      setValue: (path, value) => this.set(target, path, value),
      hasGetter: (path) => this.#hasGetter(target, path),
      hasSetter: (path) => this.#hasSetter(target, path),
      findProperty: (path) => this.#findProperty(target, path),
    };
  }

  #wrapperOf(value: object): ObjectWrapper | undefined {
    return this.#wrappers.length === 0 ? undefined : this.#wrappers.find((wrapper) => wrapper.appliesTo(value));
  }

  #walk(target: unknown, segments: readonly PathSegment[]): unknown {
    let value = target;
    for (const segment of segments) value = this.property(value, segment);
    return value;
  }

  #hasGetter(target: object, path: string): boolean {
    const { segments = [] } = parseCached(path);
    const name = segments.at(-1);
    const parent = this.#walk(target, segments.slice(0, -1));
    if (name === undefined || !isObject(parent)) return false;
    return this.#wrapperOf(parent) ? this.property(parent, name) !== undefined : canRead(parent, name);
  }

  #hasSetter(target: object, path: string): boolean {
    const { segments = [] } = parseCached(path);
    let parent: unknown = target;
    for (const [index, name] of segments.entries()) {
      if (!isObject(parent)) return false;
      const child = index === segments.length - 1 ? undefined : this.property(parent, name);
      if (child == null) return this.#wrapperOf(parent) !== undefined || canWrite(parent, name);
      parent = child;
    }
    return false;
  }

  #findProperty(target: object, path: string): string | undefined {
    let found: string | undefined;
    let parent: unknown = target;
    for (const segment of parseCached(path).segments ?? []) {
      const name = this.#spelling(this.unwrap(parent), segment);
      if (name === undefined) return undefined;
      if (typeof name === 'number') found = `${found ?? ''}[${name}]`;
      else if (/[.[]/.test(name)) found = `${found ?? ''}['${name}']`;
      else found = found === undefined ? name : `${found}.${name}`;
      parent = this.property(parent, name);
    }
    return found;
  }

  #spelling(parent: unknown, name: PathSegment): PathSegment | undefined {
    if (!isObject(parent)) return undefined;
    if (canRead(parent, name)) return name;
    if (typeof name === 'number') return undefined;
    if (!types.isMap(parent)) return describeObject(parent).findProperty(name);
    const folded = foldName(name);
    return [...parent.keys()].find((key): key is string => typeof key === 'string' && foldName(key) === folded);
  }
}
