/**
 * Teaches paths to pass through a container of your own, such as an Option type.
 * The first wrapper that applies to an object answers for all its properties.
 */
export interface ObjectWrapper<T extends object = object> {
  appliesTo(value: object): boolean;
  get(target: T, property: string): unknown;
  set(target: T, property: string, value: unknown): void;
  /** What a path that ends at `target` gives, and so what is bound. Without this method, `target` itself. */
  unwrap?(target: T): unknown;
}
