import { misuse } from '@rowbound/dialect';
import { groupBy } from '../flush/group-by';
import { Refresh } from '../flush/refresh';
import type { Writers } from '../flush/writers';
import type { Entry, IdentityMap } from '../tracking/identity-map';
import { rowName } from '../values/keys';

/** A call of `insert` with an object that is tracked as stored. */
export interface Reinsert {
  readonly entry: Entry;
  readonly order: number;
  /** A delete that is still buffered was asked for before it. */
  readonly followsDelete: boolean;
  /** It took back the object's own delete, so the row is known to be there. */
  readonly cancelsDelete: boolean;
}

// Such a call has nothing to do while the row is there. But a statement or a cascade may have deleted it, or be about to.

/** Before a flush: buffers the inserts of the rows that are gone already. */
export async function reinsertMissing(calls: readonly Reinsert[], map: IdentityMap, writers: Writers): Promise<void> {
  const unsure = calls.filter(({ entry, cancelsDelete }) => !cancelsDelete && entry.state === 'stored');
  const orders = new Map(unsure.map(({ entry, order }) => [entry, order]));
  const refresh = new Refresh(map, writers.writing.assign);
  for (const [model, entries] of groupBy(orders.keys(), ({ type }) => type.model)) {
    const own = entries.filter(({ tenant }) => tenant === writers.schema.key);
    const missing = await refresh.read(await writers.load(model), own, []);
    refresh.lose(missing);
    for (const entry of missing) map.insert(entry.object, entry.type, orders.get(entry) as number);
  }
}

/** After a flush: buffers the inserts of the rows that its deletes took, and gives whether there are any. */
export function reinsertVanished(
  calls: readonly Reinsert[],
  lastDeleteBy: number | undefined,
  map: IdentityMap,
): boolean {
  const lost = calls.filter(
    ({ entry, followsDelete }) =>
      followsDelete && entry.state === 'vanished' && map.entries.get(entry.object) === entry,
  );
  for (const { entry, order } of lost) {
    if (lastDeleteBy !== undefined && lastDeleteBy > order) {
      throw misuse(
        `${rowName(entry.type.model, entry.snapshot)} was inserted between two deletes, and either may be the one ` +
          'that took its row. Call flush() before you insert it again.',
      );
    }
    map.insert(entry.object, entry.type, order);
  }
  return lost.length > 0;
}
