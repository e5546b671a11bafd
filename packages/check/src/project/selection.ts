import { didYouMean, RowboundError } from '@rowbound/reflection';
import type { CheckOptions } from './options';

/** Matches whole parts of an id, so `Orders` and `byId` both match `com.shop.Orders.byId`. `*` is any text. */
function matcher(pattern: string): RegExp {
  const pieces = pattern.split('*').map((piece) => piece.replace(/[^\w]/g, '\\$&'));
  return new RegExp(`(?:^|\\.)${pieces.join('.*')}(?:\\.|$)`);
}

/** Gives the test of whether `only` and `exclude` let a statement or an entity be checked. */
export function selection({ only = [], exclude = [] }: CheckOptions, ids: readonly string[]): (id: string) => boolean {
  const patterns = [only].flat();
  const wanted = patterns.map(matcher);
  const unwanted = [exclude].flat().map(matcher);
  // A slip here would check nothing, and pass.
  const unmatched = patterns.find((_, position) => !ids.some((id) => wanted[position]?.test(id)));
  if (unmatched !== undefined) {
    const near = didYouMean(unmatched, new Set([...ids, ...ids.flatMap((id) => id.split('.'))]));
    const fix = near ?? 'Give an id, a namespace, or a pattern with *.';
    throw new RowboundError('USAGE', `--only "${unmatched}" matches no statement or entity. ${fix}`);
  }
  return (id) =>
    (wanted.length === 0 || wanted.some((each) => each.test(id))) && !unwanted.some((each) => each.test(id));
}
