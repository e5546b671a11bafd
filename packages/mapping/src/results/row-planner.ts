import { type Class, isPlainObject, MappingError, type Reflector } from '@rowbound/reflection';
import type { Entities } from '../entities/entities';
import type { RawValue, ResultColumn } from '../values/result-set';
import type { ColumnType } from '../values/type-handler';
import type { TypeHandlers } from '../values/type-handlers';
import { columnsUnder, findColumns, TargetShape, type VisibleColumn } from './column-matching';
import type { JoinedMember, Member, ResultMapDefinition, SelectedMember } from './result-map-definition';
import type { ResultMaps } from './result-maps';
import { type Field, rowConstructor } from './row-constructor';
import { keyReader, keyText } from './row-keys';
import type { JoinPlan, RowPlan, SelectPlan, Setter } from './row-plan';

export interface PlannerServices {
  readonly resultMaps: ResultMaps;
  readonly handlers: TypeHandlers;
  readonly entities: Entities;
  readonly reflector: Reflector;
  /** For maps that do not say: `partial` maps by name unless the statement's map joins others. */
  readonly autoMapping: 'none' | 'partial' | 'full';
}

/** Where a map stands in the tree of joined maps. */
interface Position {
  readonly prefix: string;
  readonly depth: number;
  readonly ancestors: ReadonlyMap<ResultMapDefinition, number>;
  /** The columns that enclosing maps read. */
  readonly above: ReadonlySet<number>;
  readonly sharesPrefix: boolean;
  /** The maps whose discriminators led to this one. */
  readonly chosenBy: readonly ResultMapDefinition[];
}

const ROOT: Position = {
  prefix: '',
  depth: 0,
  ancestors: new Map(),
  above: new Set(),
  sharesPrefix: false,
  chosenBy: [],
};
const LEAF = { loaded: undefined, extras: [], joins: [], selects: [], variant: undefined };

/** Matches a tree of result maps to one list of columns. */
export class RowPlanner {
  /** Every column that some map reads. */
  readonly used = new Set<number>();
  readonly selects: SelectPlan[] = [];
  /** How many joined members the maps declare, and how many of those are collections. */
  joins = 0;
  collections = 0;
  private mapsByName = true;

  constructor(
    private readonly columns: readonly ResultColumn[],
    private readonly services: PlannerServices,
  ) {}

  planRoot(map: ResultMapDefinition): RowPlan {
    const { autoMapping } = this.services;
    const isFlat = map.members.every(({ kind }) => kind !== 'joined');
    this.mapsByName = autoMapping === 'full' || (autoMapping === 'partial' && isFlat);
    return this.plan(map, ROOT);
  }

  private plan(map: ResultMapDefinition, at: Position): RowPlan {
    const visible = columnsUnder(this.columns, at.prefix);
    const plan = map.scalar ? this.planScalar(map, visible) : this.planObject(map, visible, at);
    return map.discriminator ? this.withVariants(plan, map, visible, at) : plan;
  }

  private planScalar({ scalar, members }: ResultMapDefinition, visible: readonly VisibleColumn[]): RowPlan {
    const member = members.find((each) => each.kind === 'column');
    const index = member?.column === undefined ? visible[0]?.index : findColumns(visible, member.column)[0];
    if (index === undefined) return { ...LEAF, create: () => null, identity: [], hasId: false, presence: [] };
    this.used.add(index);
    const decode = this.reader(index, member?.type ?? (scalar === 'natural' ? undefined : scalar));
    const create: RowPlan['create'] = (row) => {
      const raw = row[index] as RawValue;
      return raw === null ? null : decode(raw);
    };
    return { ...LEAF, create, identity: [index], hasId: member?.id ?? false, presence: [index] };
  }

  private planObject(map: ResultMapDefinition, visible: readonly VisibleColumn[], at: Position): RowPlan {
    const { entities, reflector } = this.services;
    const shape = new TargetShape(map.type, map.type && entities.find(map.type), reflector);
    const fields = this.declaredFields(map, shape, visible);
    const byName = (map.autoMapping ?? this.mapsByName) ? unclaimed(visible, fields) : [];
    const undotted = byName.filter(({ label }) => !isDotted(label));
    const declared = new Set(
      [...fields, ...map.members.filter(({ kind }) => kind !== 'column')].map((m) => m.property),
    );
    const claim = ({ index }: VisibleColumn, property: string | undefined, mode?: 'hidden'): void => {
      if (property === undefined || declared.has(property) || !shape.isWritable(property)) return;
      const field = fields.find((each) => each.property === property);
      if (field) field.indexes.push(index);
      else fields.push({ property, indexes: [index], decode: this.reader(index, typeOf(shape, property)), mode });
    };
    for (const column of undotted) claim(column, shape.knownProperty(column.label));

    const below: Position = { ...at, above: new Set([...at.above, ...fields.flatMap(({ indexes }) => indexes)]) };
    const joined = map.members.filter((member) => member.kind === 'joined');
    this.joins += joined.length;
    this.collections += joined.filter(({ many }) => many).length;
    const joins = joined.map((member) => this.planJoin(member, map, below));
    const dotted = byName.filter(({ label, index }) => isDotted(label) && !this.used.has(index));
    for (const member of dottedMembers(dotted, map, shape)) {
      if (!declared.has(member.property)) joins.push(this.planJoin(member, map, below));
    }

    const prefixes = joined.flatMap(({ columnPrefix }) => (columnPrefix ? [columnPrefix.toLowerCase()] : []));
    if (shape.unknownColumns !== 'dropped' && !(at.sharesPrefix && shape.hasKnownProperties)) {
      const taken = new Set(joins.flatMap(({ plan }) => (plan ? columnsOf(plan) : [])));
      for (const column of undotted) {
        const { index, label } = column;
        if (taken.has(index) || shape.knownProperty(label) || (at.sharesPrefix && at.above.has(index))) continue;
        if (prefixes.some((prefix) => label.toLowerCase().startsWith(prefix))) continue;
        claim(column, shape.newProperty(label), shape.unknownColumns === 'hidden' ? 'hidden' : undefined);
      }
    }

    const selects = map.members.flatMap((member) =>
      member.kind === 'selected' ? this.planSelect(member, map, visible) : [],
    );
    return { ...this.ownPlan(map, shape, fields, joins, at), joins, selects, variant: undefined };
  }

  private ownPlan(
    map: ResultMapDefinition,
    { entity }: TargetShape,
    fields: readonly Field[],
    joins: readonly JoinPlan[],
    at: Position,
  ): Omit<RowPlan, 'joins' | 'selects' | 'variant'> {
    const own = fields.flatMap(({ indexes }) => indexes);
    own.forEach((index) => this.used.add(index));
    const fieldOf = ({ property }: { readonly property: string }): Field | undefined =>
      fields.find((field) => field.property === property);
    const declaredIds = map.members.filter((member) => member.kind === 'column' && member.id);
    const ids = (declaredIds.length > 0 ? declaredIds : (entity?.ids ?? [])).map((id) => fieldOf(id)?.indexes[0]);
    const hasId = ids.length > 0 && !ids.includes(undefined);
    const inner = joins.flatMap(({ plan }) => plan?.presence ?? []);
    // A column that the parent also reads, such as the join's key, is not NULL where the outer join found nothing.
    const distinctive = own.filter((index) => !at.above.has(index));
    const loaded = entity?.ids.every(fieldOf) ? { entity, columns: entity.columns.filter(fieldOf) } : undefined;
    const argumentCount = Math.max(0, ...map.members.map(({ argument }) => (argument ?? -1) + 1));
    const isExtra = ({ property, mode, argument }: Field): boolean =>
      !mode && argument === undefined && !entity?.columns.some((column) => column.property === property);
    const associated = joins.flatMap(({ plan, many }) => (many || !plan ? [] : plan.identity));
    return {
      create: rowConstructor(map.type, fields, argumentCount, this.columns, this.services.reflector),
      identity: hasId ? (ids as number[]) : [...own, ...associated],
      hasId,
      presence: [...(distinctive.length > 0 ? distinctive : own), ...inner],
      loaded,
      extras: fields.filter(isExtra).map(({ property }) => property),
    };
  }

  private declaredFields(map: ResultMapDefinition, shape: TargetShape, visible: readonly VisibleColumn[]): Field[] {
    return map.members.flatMap((member): Field[] => {
      if (member.kind !== 'column') return [];
      const { property, argument } = member;
      const column = member.column ?? shape.entity?.columns.find((each) => each.property === property)?.name;
      const indexes = findColumns(visible, column ?? property);
      const [first] = indexes;
      if (first === undefined) {
        if (argument === undefined || !map.type || visible.length < this.columns.length) return [];
        throw new MappingError(
          `The constructor of ${map.type.name} needs the column "${column ?? property}". Select it.`,
        );
      }
      const decode = this.reader(first, member.type ?? typeOf(shape, property));
      const mode = property.startsWith('#') ? 'hidden' : isPath(property) ? 'path' : undefined;
      return [{ property, indexes, decode, argument, mode }];
    });
  }

  private planJoin(member: JoinedMember, owner: ResultMapDefinition, at: Position): JoinPlan {
    const map = this.services.resultMaps.get(member.resultMap);
    const common = { ...this.planMember(member, owner), plan: undefined, ancestor: undefined };
    const ancestors = new Map(at.ancestors);
    for (const each of [...at.chosenBy, owner]) ancestors.set(each, at.depth);
    if (!member.columnPrefix && ancestors.has(map)) return { ...common, ancestor: ancestors.get(map) };

    const prefix = at.prefix + (member.columnPrefix ?? '');
    const visible = columnsUnder(this.columns, prefix);
    if (visible.length === 0) return common;
    const sharesPrefix = !member.columnPrefix;
    const plan = this.plan(map, {
      prefix,
      depth: at.depth + 1,
      ancestors,
      above: at.above,
      sharesPrefix,
      chosenBy: [],
    });
    const required = member.notNullColumns?.map((name) => this.require(visible, name, 'notNullColumn'));
    return { ...common, plan: required?.length ? { ...plan, presence: required } : plan };
  }

  private planSelect(
    member: SelectedMember,
    owner: ResultMapDefinition,
    visible: readonly VisibleColumn[],
  ): SelectPlan {
    const { column } = member;
    const names = typeof column === 'string' ? [column] : Object.values(column);
    const indexes = names.map((name) => this.require(visible, name, `nested select of "${member.property}"`));
    const readers = indexes.map((index) => keyReader(this.columns[index] as ResultColumn));
    const plan: SelectPlan = {
      ...this.planMember(member, owner),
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
    this.selects.push(plan);
    return plan;
  }

  private planMember(
    { property, argument, many }: Exclude<Member, { kind: 'column' }>,
    owner: ResultMapDefinition,
  ): Omit<SelectPlan, 'member' | 'key'> {
    const { reflector } = this.services;
    const set: Setter = isPath(property)
      ? (target, value) => reflector.set(target, property, value)
      : (target, value) => void ((target as Record<string, unknown>)[property] = value);
    return { property, argument: owner.type ? argument : undefined, many, set };
  }

  private withVariants(
    base: RowPlan,
    map: ResultMapDefinition,
    visible: readonly VisibleColumn[],
    at: Position,
  ): RowPlan {
    const { column, type, cases } = map.discriminator as NonNullable<ResultMapDefinition['discriminator']>;
    const index = this.require(visible, column, 'discriminator');
    const decode = this.reader(index, type);
    const chosenBy = [...at.chosenBy, map];
    const plans = new Map<string, RowPlan>();
    for (const [value, reference] of cases) {
      const variant = this.services.resultMaps.get(reference);
      if (!chosenBy.includes(variant)) plans.set(value, this.plan(variant, { ...at, chosenBy }));
    }
    const all = [base, ...plans.values()];
    return {
      ...base,
      presence: [...new Set([...all.flatMap(({ presence }) => presence), index])],
      identity: [...new Set([...all.flatMap(({ identity }) => identity), index])],
      variant(row) {
        const raw = row[index] as RawValue;
        const plan = plans.get(raw === null ? 'null' : String(decode(raw))) ?? base;
        return plan.variant?.(row) ?? plan;
      },
    };
  }

  private require(visible: readonly VisibleColumn[], name: string, purpose: string): number {
    const [index] = findColumns(visible, name);
    if (index !== undefined) return index;
    throw new MappingError(`The result has no column "${name}", which the ${purpose} needs. Select it.`);
  }

  private reader(index: number, type: ColumnType | undefined): Field['decode'] {
    return this.services.handlers.reader(this.columns[index] as ResultColumn, type);
  }
}

const isPath = (property: string): boolean => /[.[]/.test(property);
const isDotted = (label: string): boolean => /^[\p{L}_$][\p{L}\p{N}_$]*\.[\p{L}_$][\p{L}\p{N}_$.]*$/u.test(label);

function typeOf({ entity }: TargetShape, property: string): ColumnType | undefined {
  return entity?.columns.find((column) => column.property === property)?.type;
}

function unclaimed(visible: readonly VisibleColumn[], fields: readonly Field[]): VisibleColumn[] {
  const claimed = new Set(fields.flatMap(({ indexes }) => indexes));
  return visible.filter(({ index }) => !claimed.has(index));
}

function columnsOf(plan: RowPlan): number[] {
  return [...plan.identity, ...plan.presence];
}

/** Labels such as `product.name` stand for an association with the prefix `product.`. */
function dottedMembers(
  columns: readonly VisibleColumn[],
  map: ResultMapDefinition,
  shape: TargetShape,
): JoinedMember[] {
  const heads = new Map(columns.map(({ label }) => label.split('.')[0] as string).map((h) => [h.toLowerCase(), h]));
  return [...heads.values()].map((head) => {
    const property = shape.knownProperty(head) ?? shape.newProperty(head);
    const type =
      shape.entity?.foreignKeys.find(({ via }) => via === property)?.target.type ?? initialClass(map, property);
    const resultMap = { place: map.place, type, autoMapping: true, members: [] };
    return { kind: 'joined', property, many: false, resultMap, columnPrefix: `${head}.`, place: map.place };
  });
}

/** The class of the object that a property starts with, if it starts with one. */
function initialClass({ type }: ResultMapDefinition, property: string): Class | undefined {
  if (!type || type.length > 0) return undefined;
  const initial = (new type() as Record<string, unknown>)[property];
  return typeof initial === 'object' && initial && !isPlainObject(initial) ? (initial.constructor as Class) : undefined;
}
