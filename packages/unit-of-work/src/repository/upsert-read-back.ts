import type { SharedState } from '../context/shared-state';
import type { WorkContext } from '../context/work-context';
import { ReadBack } from '../flush/read-back';
import { SideEffects } from '../flush/side-effects';
import type { TableWriter } from '../flush/table-writer';
import { Writers } from '../flush/writers';
import type { MappedColumn } from '../tables/entity-table';

/** Runs an upsert's statements, and then updates the tracked objects that their triggers and cascades may have reached. */
export async function withReadBack(
  shared: SharedState,
  { map }: WorkContext,
  { table: { model }, writing }: TableWriter,
  updated: readonly MappedColumn[],
  write: () => Promise<void>,
): Promise<void> {
  if (map.entries.size === 0) return write();
  const writers = new Writers(shared, await shared.schemas.next(writing.session), writing);
  await writers.load(model);
  const sideEffects = new SideEffects(writers);
  const isSet = ({ index }: MappedColumn): boolean => updated.some((column) => column.index === index);
  await sideEffects.add(model, 'insert', isSet);
  await sideEffects.add(model, 'update', isSet);
  const readBack = new ReadBack(map, writers, new Map([[model, []]]));
  await readBack.expect(sideEffects);
  await write();
  await readBack.finish();
}
