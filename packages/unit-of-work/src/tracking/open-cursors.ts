import type { CursorWatch } from '@rowbound/executor';
import { isObject } from '@rowbound/reflection';
import type { Entry, IdentityMap } from './identity-map';

/** The results that cursors have mapped and not yet handed out. Forgotten, they would take edits that nothing writes. */
export class OpenCursors {
  private readonly cursors = new Set<() => readonly unknown[]>();

  constructor(private readonly map: IdentityMap) {}

  watch(ahead: () => readonly unknown[]): CursorWatch {
    this.cursors.add(ahead);
    return {
      omits: (result) => {
        const state = this.map.entries.get(result as object)?.state;
        return state === 'deleted' || state === 'gone' || state === 'vanished';
      },
      end: () => void this.cursors.delete(ahead),
    };
  }

  /** The entries of those results, and of the objects that they hold. */
  entries(): Entry[] {
    const found: Entry[] = [];
    const reached = new Set([...this.cursors].flatMap((ahead) => ahead()));
    // The set grows while it is read.
    for (const value of reached) {
      if (!isObject(value) || ArrayBuffer.isView(value)) continue;
      const entry = this.map.entries.get(value);
      if (entry) found.push(entry);
      for (const member of value instanceof Set ? value : Object.values(value))
        if (typeof member === 'object') reached.add(member);
    }
    return found;
  }
}
