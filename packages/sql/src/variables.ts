import { ConfigurationError } from '@rowbound/reflection';
import { excerpt, Fault } from './fault';
import { limits } from './limits';

const REFERENCE = /(?<!\\)\$\{([^{}]*)\}/g;
const WITH_DEFAULT = /^\s*([\p{L}\p{N}_.-]+)\s*:/u;
const NO_PROPERTIES: ReadonlyMap<string, string> = new Map();

/** Replaces `${name}` and `${name:default}` while loading, and keeps count of the text that this adds. */
export class Expander {
  #spent = 0;
  readonly #active = new Set<string>();

  constructor(private readonly variables: Readonly<Record<string, string>> = {}) {}

  get exhausted(): boolean {
    return this.#spent > limits.expansion;
  }

  spend(characters: number): void {
    this.#spent += characters;
    if (this.exhausted) {
      throw new Fault(
        `Includes and variables add more than ${limits.expansion} characters here.`,
        'Look for fragments or variables that repeat one another.',
      );
    }
  }

  /** `properties` are already expanded. A reference that nothing answers stays, to be read from the parameter. */
  expand(text: string, properties = NO_PROPERTIES): string {
    return text.replace(REFERENCE, (reference, content: string) => {
      const head = WITH_DEFAULT.exec(content);
      const name = head?.[1] ?? content.trim();
      const value = properties.get(name) ?? this.#variable(name, properties);
      if (value === undefined) return head ? content.slice(head[0].length) : reference;
      this.spend(value.length + 10);
      return value;
    });
  }

  #variable(name: string, properties: ReadonlyMap<string, string>): string | undefined {
    const value = Object.hasOwn(this.variables, name) ? this.variables[name] : undefined;
    if (value == null || this.#active.has(name)) return undefined;
    if (this.#active.size >= limits.nesting)
      throw new Fault(`Variables nest more than ${limits.nesting} deep.`, 'Flatten them.');
    this.#active.add(name);
    try {
      return this.expand(String(value), properties);
    } finally {
      this.#active.delete(name);
    }
  }
}

/** Replaces `${name}` and `${name:default}`, also inside the variables' values. Unknown names stay as written. */
export function substituteVariables(text: string, variables: Readonly<Record<string, string>> | undefined): string {
  try {
    return new Expander(variables).expand(text);
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    const place = excerpt(text.match(REFERENCE)?.join(' ') ?? 'variables');
    throw new ConfigurationError([{ place, cause: error.message, fix: error.fix }]);
  }
}
