import { didYouMean } from '@rowbound/reflection';
import { excerpt, Fault } from '../fault';
import type { Markup } from '../markup';
import type { Fragment, FragmentSource } from '../script';

/** `trail` holds the ids of the fragments that led to the include. */
export function findFragment(refid: string, source: FragmentSource | undefined, trail: readonly string[]): Fragment {
  const fragment = source?.find(refid, trail.at(-1));
  if (!fragment) {
    const ids = [...(source?.ids() ?? [])];
    const bare = ids.map((id) => id.slice(id.lastIndexOf('.') + 1));
    const elsewhere = ids[bare.indexOf(refid)];
    const fix = refid.includes('${')
      ? 'Includes are resolved while loading. To pick one for each call, use <choose>.'
      : elsewhere
        ? `Did you mean "${elsewhere}"?`
        : (didYouMean(refid, [...ids, ...bare]) ?? 'Define it, or load the file that does.');
    throw new Fault(`There is no fragment "${excerpt(refid)}".`, fix);
  }
  if (trail.includes(fragment.id)) {
    const circle = [...trail.slice(trail.indexOf(fragment.id)), fragment.id].join(' -> ');
    throw new Fault(`The includes are circular: ${circle}.`, 'Remove one of them.');
  }
  return fragment;
}

/**
 * The include properties that `#{name}` and tests may read when the parameter lacks the name. A fragment that says
 * `${status} = #{status}` uses one name for a column and for a parameter, and there the property must stay out.
 */
export function fallbacksOf(
  properties: ReadonlyMap<string, string>,
  inherited: ReadonlyMap<string, string>,
  fragment: Fragment,
): ReadonlyMap<string, string> {
  const fallbacks = new Map([...inherited, ...properties]);
  if (fallbacks.size === 0) return fallbacks;
  const { substituted, bound } = namesIn(fragment.body, { substituted: new Set(), bound: new Set() });
  for (const [name, value] of fallbacks) {
    if (/[#$]\{/.test(value) || (substituted.has(name) && bound.has(name))) fallbacks.delete(name);
  }
  return fallbacks;
}

interface Names {
  readonly substituted: Set<string>;
  readonly bound: Set<string>;
}

function namesIn(body: readonly Markup[], names: Names): Names {
  for (const markup of body) {
    const texts = markup.kind === 'text' ? [markup.text] : markup.attributes.values();
    for (const text of texts) {
      for (const [, name = ''] of text.matchAll(/\$\{\s*([\p{L}\p{N}_]+)/gu)) names.substituted.add(name);
      for (const [, name = ''] of text.matchAll(/#\{\s*([\p{L}\p{N}_]+)/gu)) names.bound.add(name);
    }
    if (markup.kind === 'text') continue;
    names.bound.add(markup.attributes.get('collection') ?? '');
    namesIn(markup.children, names);
  }
  return names;
}
