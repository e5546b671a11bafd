import type { Branch } from '../branches/steps';

const ABOUT_DATABASE = /^(?:not \()?_databaseId [=!]= '\w+'\)?$/;

/** The first few items, and a count of the rest. */
export function list(items: readonly string[], most = 6): string {
  if (items.length <= most) return items.join(', ');
  return `${items.slice(0, most - 1).join(', ')} and ${items.length - most + 1} more`;
}

/** The branches that are on, each after the tests around it, and then those that must be off. */
export function conditionsInWords(on: readonly Branch[], off: readonly Branch[] = []): string[] {
  const around = (branch: Branch | undefined): string[] => {
    if (!branch) return [];
    const isImplied = (branch.kind === 'item' && !on.includes(branch)) || ABOUT_DATABASE.test(branch.label);
    return [...around(branch.parent), ...(isImplied ? [] : [branch.label])];
  };
  return [...new Set([...on.flatMap(around), ...off.map(negated)])];
}

function negated({ kind, label }: Branch): string {
  if (kind === 'item') return label.replace(/has an item$/, 'is empty');
  if (kind === 'items') return label.replace(/two items$/, 'one item');
  return /^[\w.]+ != null$/.test(label) ? label.replace('!=', '==') : `not (${label})`;
}

/** A server's message as a sentence. */
export function sentence(message: string): string {
  return `${message.charAt(0).toUpperCase()}${message.slice(1).replace(/\.?\s*$/, '.')}`;
}

/** Divides the message of an error that a call would get, whose last sentence says what to do. */
export function causeAndSuggestion(message: string): { cause: string; suggestion: string | undefined } {
  const [cause = '', suggestion] = message.split(/(?<=\.) (?=[^.]*\.$)/);
  return { cause, suggestion };
}
