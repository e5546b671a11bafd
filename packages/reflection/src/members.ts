import { types } from 'node:util';
import { LRUCache } from 'lru-cache';
import { isObject } from './is-object';
import { isForbiddenName, upperFirst } from './names';
import type { PathSegment } from './path';

type Method = (this: unknown, ...args: unknown[]) => unknown;
type Fields = Record<PathSegment, unknown>;

/** Recognises `Object.prototype` by its shape, because each realm (a vm context, a jest test) has its own. */
function isRootPrototype(object: object): boolean {
  return Object.getPrototypeOf(object) === null && Object.hasOwn(object, 'isPrototypeOf');
}

/** True for an object literal, parsed JSON or `Object.create(null)`, from any realm. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (!isObject(value)) return false;
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype === null || prototype === Object.prototype || isRootPrototype(prototype);
}

/** The next prototype, short of `Object.prototype`. */
export function parentOf(object: object): object | undefined {
  const parent = Object.getPrototypeOf(object) as object | null;
  return parent === null || parent === Object.prototype || isRootPrototype(parent) ? undefined : parent;
}

/** The object in the prototype chain that defines `name`. */
function ownerOf(target: object, name: PathSegment): object | undefined {
  let owner: object | undefined = target;
  while (owner && !Object.hasOwn(owner, name)) owner = parentOf(owner);
  return owner;
}

const nativeMethods = new WeakMap<Method, boolean>();

function isNative(method: Method): boolean {
  let native = nativeMethods.get(method);
  if (native === undefined) {
    native = Function.prototype.toString.call(method).endsWith('{ [native code] }');
    nativeMethods.set(method, native);
  }
  return native;
}

/** A method that the application gave the object or its class. Those of built-in prototypes do not count. */
export function findMethod(target: object, name: string): Method | undefined {
  const owner = isForbiddenName(name) ? undefined : ownerOf(target, name);
  const method: unknown = owner && Object.getOwnPropertyDescriptor(owner, name)?.value;
  if (typeof method !== 'function') return undefined;
  // A bound function looks native, and the methods of Buffer do not.
  if (owner !== target && (ArrayBuffer.isView(target) || isNative(method as Method))) return undefined;
  return method as Method;
}

// Each absent property of a filter comes here, and looking up a freshly built string is slow.
const getterNames = new LRUCache<PathSegment, readonly [string, string]>({
  max: 2000,
  maxSize: 100_000,
  sizeCalculation: ([get]) => get.length,
});

function javaGetter(target: object, name: PathSegment): Method | undefined {
  let names = getterNames.get(name);
  if (!names) getterNames.set(name, (names = [`get${upperFirst(String(name))}`, `is${upperFirst(String(name))}`]));
  if (!(names[0] in target || names[1] in target)) return undefined;
  const getter = findMethod(target, names[0]) ?? findMethod(target, names[1]);
  return getter?.length === 0 ? getter : undefined;
}

function javaSetter(target: object, name: PathSegment): Method | undefined {
  return findMethod(target, `set${upperFirst(String(name))}`);
}

/** `[1]` finds the key 1 or the key '1'. */
function mapKey(map: ReadonlyMap<unknown, unknown>, name: PathSegment): PathSegment {
  return typeof name === 'number' && !map.has(name) && map.has(String(name)) ? String(name) : name;
}

/** Reads a field, an accessor, a Map's entry or a Java-style getter. A method is not a value. */
export function readMember(target: object, name: PathSegment): unknown {
  if (!Object.hasOwn(target, name)) {
    if (types.isMap(target)) return target.get(mapKey(target, name));
    if (!ownerOf(target, name)) return javaGetter(target, name)?.call(target);
  }
  const value = (target as Fields)[name];
  return typeof value === 'function' ? javaGetter(target, name)?.call(target) : value;
}

export function canRead(target: object, name: PathSegment): boolean {
  if (types.isMap(target)) return target.has(mapKey(target, name));
  const member = describeMember(target, name);
  if (member && typeof member.value !== 'function') return 'value' in member || member.get !== undefined;
  return javaGetter(target, name) !== undefined;
}

export function canWrite(target: object, name: PathSegment): boolean {
  if (types.isMap(target)) return true;
  const member = describeMember(target, name);
  return member ? isAssignable(member) : Object.isExtensible(target) || javaSetter(target, name) !== undefined;
}

export function isAssignable(member: PropertyDescriptor): boolean {
  return member.set !== undefined || (member.writable === true && typeof member.value !== 'function');
}

function describeMember(target: object, name: PathSegment): PropertyDescriptor | undefined {
  const owner = ownerOf(target, name);
  return owner && Object.getOwnPropertyDescriptor(owner, name);
}

/** Gives false where the member cannot be written. */
export function writeMember(target: object, name: PathSegment, value: unknown): boolean {
  if (types.isMap(target)) {
    target.set(mapKey(target, name), value);
    return true;
  }
  if (name === 'length' && Array.isArray(target)) return false;
  const member = describeMember(target, name);
  if (member) return isAssignable(member) && Reflect.set(target, name, value);
  const setter = javaSetter(target, name);
  setter?.call(target, value);
  return setter !== undefined || Reflect.set(target, name, value);
}
