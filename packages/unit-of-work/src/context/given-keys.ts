import type { EntityModel } from '@rowbound/mapping';
import { groupBy } from '../flush/group-by';
import { Refresh } from '../flush/refresh';
import type { Writers } from '../flush/writers';
import { areEqualKeys } from '../tables/key-comparison';
import { isOnlySpelling } from '../tables/key-spelling';
import type { EntityType, Snapshot } from '../tracking/entity-types';
import type { Entry, IdentityMap } from '../tracking/identity-map';
import { joinKey, type Key, loosePart } from '../values/keys';

/**
 * The identity map files a row under its id as the database spells it. An id that the user gave may be spelled another
 * way, as 'ANN' is for 'ann' in a caseless column, and only the server can tell.
 */
export class GivenKeys {
  /** Detached objects whose rows have yet to be asked for their ids. */
  private detached: object[] = [];
  /** Buffered inserts, until a `get` needs them in `lookalikes`. */
  private unsorted: object[] = [];
  private lookalikes: Map<Key | undefined, object[]> | undefined;

  constructor(private readonly map: IdentityMap) {}

  get hasDetached(): boolean {
    return this.detached.length > 0;
  }

  get hasBuffered(): boolean {
    return this.unsorted.length > 0 || this.lookalikes !== undefined;
  }

  add({ object, state, key }: Entry): void {
    if (state !== 'new') this.detached.push(object);
    else if (key !== undefined) this.unsorted.push(object);
  }

  /** Gives each detached object the id that its row has. */
  async respell(writers: Writers): Promise<void> {
    const entries = this.entriesOf(this.detached).filter(({ tenant }) => tenant === writers.schema.key);
    const refresh = new Refresh(this.map, writers.writing.assign);
    for (const [model, own] of groupBy(entries, ({ type }) => type.model)) {
      const writer = await writers.find(model);
      if (!writer) continue;
      const { ids } = writer.table;
      const unsure = own.filter(({ snapshot }) => !ids.every((id) => isOnlySpelling(id, snapshot[id.index])));
      // A row that is not there is left to the flush, which reports it.
      await refresh.read(writer, unsure, ids);
    }
    const done = new Set(entries);
    this.detached = this.entriesOf(this.detached).flatMap((entry) => (done.has(entry) ? [] : [entry.object]));
  }

  /** The buffered inserts whose ids look like this one. */
  resembling({ model, root }: EntityType, id: Snapshot, tenant: string): Entry[] {
    const lookalikes = (this.lookalikes ??= new Map<Key | undefined, object[]>());
    for (const { object, type } of this.entriesOf(this.unsorted.splice(0))) {
      const key = looseKey(type.model, type.snapshot(object));
      lookalikes.set(key, [...(lookalikes.get(key) ?? []), object]);
    }
    return this.entriesOf(lookalikes.get(looseKey(model, id)) ?? []).filter(
      (entry) => entry.state === 'new' && entry.type.root === root && entry.tenant === tenant,
    );
  }

  /** The one of them whose id the database holds equal to this one. */
  async firstEqual(
    candidates: readonly Entry[],
    id: Snapshot,
    type: EntityType,
    writers: Writers,
  ): Promise<Entry | undefined> {
    const { table, store } = await writers.load(type.model);
    const run = store.generated.runner(writers.writing.session, 'select', undefined);
    for (const entry of candidates) {
      if (await areEqualKeys(run, store.dialect, table, type.snapshot(entry.object), id)) return entry;
    }
    return undefined;
  }

  /** A flush has taken the inserts. */
  forgetBuffered(): void {
    this.unsorted = [];
    this.lookalikes = undefined;
  }

  /** Gives the function that puts it back to this state. */
  checkpoint(): () => void {
    const detached = this.detached.slice();
    return () => void (this.detached = detached);
  }

  private entriesOf(objects: readonly object[]): Entry[] {
    return objects.flatMap((object) => this.map.entries.get(object) ?? []);
  }
}

function looseKey({ ids }: EntityModel, row: Snapshot): Key | undefined {
  return joinKey(ids.map(({ index }) => loosePart(row[index])));
}
