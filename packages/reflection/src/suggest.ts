import { distance } from 'fastest-levenshtein';

const LONGEST_NAME = 300;
const MOST_SUGGESTIONS = 100;

/** `Did you mean "owner"?` for the candidate nearest to a misspelt name, or undefined when none is near. */
export function didYouMean(name: string, candidates: Iterable<string>): string | undefined {
  if (name.length > LONGEST_NAME) return undefined;
  const lastSegment = name.slice(name.lastIndexOf('.') + 1);
  let best: string | undefined;
  let least = Math.max(2, Math.floor(lastSegment.length / 3)) + 1;
  for (const candidate of candidates) {
    if (candidate === name || Math.abs(candidate.length - name.length) >= least) continue;
    const edits = distance(name.toLowerCase(), candidate.toLowerCase());
    if (edits < least && edits < name.length) [best, least] = [candidate, edits];
  }
  return best === undefined ? undefined : `Did you mean "${best}"?`;
}

/** Rations searches for a suggestion: each reads every candidate, so a file full of bad names would take quadratic time. */
export class SuggestionBudget {
  private left = MOST_SUGGESTIONS;

  take(): boolean {
    return this.left-- > 0;
  }
}
