import { javaType, simpleName } from './java-types';

/** Alias, in lower case, to Java class name. */
export type TypeAliases = ReadonlyMap<string, string>;

/** Finds what the user supplied in `types` for a Java name. */
export class TypeNames<T> {
  readonly #types: ReadonlyMap<string, T>;
  readonly #aliases: TypeAliases;

  constructor(types: Readonly<Record<string, T>> = {}, aliases: TypeAliases = new Map()) {
    this.#types = new Map(Object.entries(types));
    this.#aliases = aliases;
  }

  fullName(name: string): string {
    return this.#aliases.get(name.toLowerCase()) ?? name;
  }

  /** Looks by full name, then alias, then simple name. `report` hears of a name that fits several entries. */
  find(name: string, report: (cause: string, fix: string) => void): T | undefined {
    const full = this.fullName(name);
    const exact = this.#types.get(name) ?? this.#types.get(full);
    // A class of the user's named Date or List must not capture Java's.
    if (exact !== undefined || javaType(full)) return exact;
    const simple = simpleName(full).toLowerCase();
    const keys = [...this.#types.keys()];
    const byAlias = keys.filter((key) => this.fullName(key) === full);
    const bySimpleName = keys.filter(
      (key) => simpleName(key).toLowerCase() === simple && !(this.fullName(key).includes('.') && full.includes('.')),
    );
    const matches = byAlias.length > 0 ? byAlias : bySimpleName;
    const [first, ...others] = new Set(matches.map((key) => this.#types.get(key)));
    if (others.length > 0) {
      report(
        `The type "${name}" could be ${matches.join(' or ')}.`,
        `Write its full name, or add "${name}" to \`types\`.`,
      );
    }
    return first;
  }
}
