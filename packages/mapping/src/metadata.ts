import 'reflect-metadata';
import { type Class, isObject } from '@rowbound/reflection';

// Without this symbol, standard decorators get no metadata object on Node 20, and esbuild's output loses fields.
(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata');

/** A decorator for a class, under legacy and standard decorators. */
export type AnyClassDecorator = (type: abstract new (...args: never[]) => unknown, context?: DecoratorContext) => void;

/** A decorator for a field, under legacy and standard decorators. */
export interface FieldDecorator {
  (prototype: object, property: string): void;
  (value: undefined, context: ClassFieldDecoratorContext): void;
}

/** The member that a decorator stands on. */
export interface DecoratedMember {
  /** What its metadata is kept on. */
  readonly owner: object;
  readonly name: string;
}

/** Reads a member decorator's first two arguments, in either mode. */
export function decoratedMember(target: unknown, key: unknown): DecoratedMember {
  if (isObject(key)) {
    const { metadata, name } = key as DecoratorContext;
    return { owner: metadata as object, name: String(name) };
  }
  return { owner: (target as object).constructor, name: String(key) };
}

/** One kind of entry in the metadata registry. It is keyed by class and a global symbol, never by a class's name. */
export class Metadata<Entry> {
  private readonly key: symbol;

  constructor(name: string) {
    this.key = Symbol.for(`rowbound.${name}`);
  }

  add(owner: object, entry: Entry): void {
    Reflect.defineMetadata(this.key, [...this.on(owner), entry], owner);
  }

  /** The entries of the class itself. */
  own(type: Class): Entry[] {
    const standard = Object.hasOwn(type, Symbol.metadata) ? type[Symbol.metadata] : undefined;
    return [...this.on(type), ...(standard ? this.on(standard) : [])];
  }

  /** The entries of the class and its ancestors, the oldest first. */
  inherited(type: Class): Entry[] {
    const parent: unknown = Object.getPrototypeOf(type);
    return [...(typeof parent === 'function' ? this.inherited(parent as Class) : []), ...this.own(type)];
  }

  private on(owner: object): Entry[] {
    return (Reflect.getOwnMetadata(this.key, owner) as Entry[] | undefined) ?? [];
  }
}
