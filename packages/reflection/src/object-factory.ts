/** A class, whatever its constructor takes. */
export type Class<T = object> = new (...args: never[]) => T;

/** Creates result objects. Supply your own to take them from a container or a pool. */
export interface ObjectFactory {
  create<T>(type: Class<T>, args: readonly unknown[]): T;
}

/** Calls `new type(...args)`. */
export const defaultObjectFactory: ObjectFactory = {
  create: (type, args) => new type(...(args as never[])),
};
