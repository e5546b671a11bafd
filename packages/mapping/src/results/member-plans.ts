import type { Reflector } from '@rowbound/reflection';
import type { RawValue, ResultColumn } from '../values/result-set';
import { findColumns, isPath, requireColumn, type VisibleColumn } from './column-matching';
import type { JoinedMember, ResultMapDefinition, SelectedMember } from './result-map-definition';
import { keyReader, keyText } from './row-keys';
import type { MemberPlan, SelectPlan, Setter } from './row-plan';

/** Where an association or collection goes in its owner. */
export function planMember(
  { property, argument, many }: JoinedMember | SelectedMember,
  owner: ResultMapDefinition,
  reflector: Reflector,
): MemberPlan {
  const set: Setter = isPath(property)
    ? (target, value) => reflector.set(target, property, value)
    : (target, value) => void ((target as Record<string, unknown>)[property] = value);
  return { property, argument: owner.type ? argument : undefined, many, set };
}

/** How a nested select takes its key from a row. Undefined for an optional one whose column is not in the result. */
export function planSelect(
  member: SelectedMember,
  target: MemberPlan,
  visible: readonly VisibleColumn[],
  columns: readonly ResultColumn[],
): SelectPlan | undefined {
  const { column } = member;
  const names = typeof column === 'string' ? [column] : Object.values(column);
  if (member.optional && names.every((name) => findColumns(visible, name).length === 0)) return undefined;
  const indexes = names.map((name) => requireColumn(visible, name, `nested select of "${member.property}"`));
  const readers = indexes.map((index) => keyReader(columns[index] as ResultColumn));
  return {
    ...target,
    member,
    key(row) {
      const raws = indexes.map((index) => row[index] as RawValue);
      if (raws.every((raw) => raw === null)) return undefined;
      const values = raws.map((raw, position) => (raw === null ? null : readers[position]?.(raw)));
      const parameter =
        typeof column === 'string'
          ? values[0]
          : Object.fromEntries(Object.keys(column).map((name, position) => [name, values[position]]));
      return { text: keyText(row, indexes), parameter };
    },
  };
}
