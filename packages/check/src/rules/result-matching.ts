import {
  columnsUnder,
  type EntityColumn,
  findColumns,
  type Registry,
  type ResultColumn,
  type ResultMapDefinition,
  type ResultMapReference,
  TargetShape,
} from '@rowbound/mapping';
import { camelCase, type Class, type Place } from '@rowbound/reflection';
import type { TypeShape } from '../source/type-shape';
import type { Filling } from './column-types';

/** A property that a result map or a type expects a column for. */
export interface Expectation {
  /** `Type.property`, or the bare property of a plain object. */
  readonly target: string;
  readonly property: string;
  readonly column: string;
  readonly isFilled: boolean;
  /** `member`: a result map names it. `entity`: a column of an entity that may be loaded in part. */
  readonly by: 'member' | 'entity' | 'type';
  readonly place: Place | undefined;
  /** Its object is not in this result at all, or only in some rows. */
  readonly isOptional: boolean;
  /** It belongs to the row itself, and no type says that it may be absent or keeps us from knowing. */
  readonly isRequired: boolean;
}

export interface MatchingContext {
  readonly registry: Registry;
  readonly autoMapping: 'none' | 'partial' | 'full';
  shapeOf(type: Class): TypeShape | undefined;
}

interface Position {
  readonly prefix: string;
  readonly shape: TypeShape | undefined;
  readonly above: readonly ResultMapDefinition[];
  readonly isOptional: boolean;
}

function startsWithValue(type: Class, property: string): boolean {
  try {
    return Reflect.get(new type(), property) !== undefined;
  } catch {
    return false;
  }
}

/** Which columns of one result go to which properties, by the rules of the row planner. */
export class ResultMatch {
  readonly claimed = new Set<number>();
  readonly expectations: Expectation[] = [];
  readonly fillings: (Filling & { readonly place?: Place })[] = [];
  /** The members that name a property which their class does not have. */
  readonly strays: { property: string; shape: TypeShape; place: Place }[] = [];
  /** The class or type at the root, where its properties are known. */
  rootName: string | undefined;
  private readonly mapsByName: boolean;

  constructor(
    reference: ResultMapReference,
    private readonly columns: readonly ResultColumn[],
    shape: TypeShape | undefined,
    private readonly context: MatchingContext,
  ) {
    const map = context.registry.resultMaps.get(reference);
    const isFlat = !context.registry.resultMaps.isJoined(reference);
    this.mapsByName = context.autoMapping === 'full' || (context.autoMapping === 'partial' && isFlat);
    this.match(map, { prefix: '', shape, above: [], isOptional: false });
  }

  private match(map: ResultMapDefinition, at: Position): void {
    const visible = columnsUnder(this.columns, at.prefix);
    const claim = (name: string): number | undefined => {
      const indexes = findColumns(visible, name);
      for (const index of indexes) this.claimed.add(index);
      return indexes[0];
    };
    if (map.scalar) {
      const member = map.members.find((each) => each.kind === 'column');
      const index = member?.column === undefined ? visible[0]?.index : claim(member.column);
      const type = member?.type ?? (map.scalar === 'natural' ? undefined : map.scalar);
      if (index !== undefined) this.fill(index, { target: 'the result', type, shape: at.shape });
    } else {
      this.matchObject(map, at, claim);
    }
    if (!map.discriminator) return;
    claim(map.discriminator.column);
    const above = [...at.above, map];
    for (const variant of map.discriminator.cases.values()) {
      const next = this.context.registry.resultMaps.get(variant);
      if (!above.includes(next)) this.match(next, { ...at, shape: undefined, above, isOptional: true });
    }
  }

  private matchObject(map: ResultMapDefinition, at: Position, claim: (name: string) => number | undefined): void {
    const { entities, reflector, resultMaps } = this.context.registry;
    const entity = map.type && entities.find(map.type);
    const runtime = new TargetShape(map.type, entity, reflector);
    const declared = map.type ? this.context.shapeOf(map.type) : at.shape;
    const shape = declared && !declared.hasAnyKey && declared.kinds.join() === 'object' ? declared : undefined;
    const fields = shape?.fields;
    const name = entity?.name ?? map.type?.name ?? (shape && /^[\w$]+$/.test(shape.name) ? shape.name : undefined);
    const isClosed = entity !== undefined || shape !== undefined;
    if (at.above.length === 0 && isClosed) this.rootName = name ?? 'the declared row';

    const filled = new Set<string>();
    const own = new Set<number>();
    const expected: Omit<Expectation, 'isOptional'>[] = [];
    const targetOf = (property: string): string => (name ? `${name}.${property}` : `"${property}"`);
    const isRequired = (property: string): boolean =>
      at.above.length === 0 && (fields ? fields.get(property)?.isRequired === true : !map.type);
    const entityColumn = (property: string): EntityColumn | undefined =>
      entity?.columns.find((column) => column.property === property);
    const fill = (index: number, property: string, type: Filling['type'], place?: Place): void => {
      own.add(index);
      const filling = { target: targetOf(property), shape: shape?.property(property), place };
      this.fill(index, { ...filling, type: type ?? entityColumn(property)?.type });
    };

    for (const member of map.members) {
      const { property, place } = member;
      const head = property.split(/[.[]/)[0] as string;
      const isProperty = member.argument === undefined && !head.startsWith('#');
      filled.add(head);
      const isKnown = !shape || shape.property(head) || shape.property(`set${head[0]?.toUpperCase()}${head.slice(1)}`);
      if (map.type && isProperty && !isKnown) this.strays.push({ property: head, shape, place });
      if (member.kind === 'column') {
        const column = member.column ?? entityColumn(property)?.name ?? property;
        const index = claim(column);
        if (index !== undefined) fill(index, isProperty ? property : `#${property}`, member.type, place);
        expected.push({
          target: targetOf(property),
          property,
          column: at.prefix + column,
          isFilled: index !== undefined,
          isRequired: isRequired(property),
          by: 'member',
          place,
        });
      } else if (member.kind === 'selected') {
        for (const name of typeof member.column === 'string' ? [member.column] : Object.values(member.column)) {
          const key = { column: at.prefix + name, isFilled: claim(name) !== undefined, isRequired: false };
          // Any other nested select that lacks its key is an error of the row planner.
          if (member.optional) expected.push({ ...key, target: targetOf(property), property, by: 'member', place });
        }
      } else {
        const next = resultMaps.get(member.resultMap);
        const prefix = at.prefix + (member.columnPrefix ?? '');
        const isCycle = !member.columnPrefix && (next === map || at.above.includes(next));
        if (isCycle || columnsUnder(this.columns, prefix).length === 0) continue;
        for (const column of member.notNullColumns ?? []) claim((member.columnPrefix ?? '') + column);
        const held = shape?.property(property);
        const inner = member.many ? held?.content : held;
        this.match(next, { prefix, shape: inner, above: [...at.above, map], isOptional: at.isOptional });
      }
    }

    if (!(map.autoMapping ?? this.mapsByName)) return this.expect(expected, own, at);
    const sharesColumns = at.above.length > 0 && at.prefix === '';
    for (const { index, label } of columnsUnder(this.columns, at.prefix)) {
      const [head = '', ...rest] = /^[\w$]+\.[\w$.]+$/.test(label) ? label.split('.') : [label];
      const known = runtime.knownProperty(head);
      const property = known ?? camelCase(head);
      const isDropped =
        known === undefined && (runtime.unknownColumns === 'dropped' || (isClosed && !fields?.has(property)));
      if (own.has(index) || (isDropped && rest.length === 0) || map.members.some((m) => m.property === property))
        continue;
      filled.add(property);
      if (rest.length > 0 || (sharesColumns && this.claimed.has(index))) this.claimed.add(index);
      else fill(index, property, undefined);
    }
    const hasIds = entity?.ids.every(({ property }) => filled.has(property));
    const takesArguments = map.members.some(({ argument }) => argument !== undefined);
    for (const property of entity?.columns.map((column) => column.property) ?? fields?.keys() ?? []) {
      const field = shape?.property(property);
      const holdsObjects = !entity && field?.kinds.some((kind) => kind === 'object' || kind === 'array');
      if (takesArguments || holdsObjects || fields?.get(property)?.isRequired === false) continue;
      if (map.members.some((member) => member.property === property)) continue;
      if (!entity && map.type && startsWithValue(map.type, property)) continue;
      const column = at.prefix + (entityColumn(property)?.name ?? property);
      const by = hasIds || at.above.length > 0 ? 'entity' : 'type';
      expected.push({
        target: targetOf(property),
        property,
        column,
        isFilled: filled.has(property),
        isRequired: by === 'type' || isRequired(property),
        by,
        place: undefined,
      });
    }
    this.expect(expected, own, at);
  }

  private expect(expected: readonly Omit<Expectation, 'isOptional'>[], own: ReadonlySet<number>, at: Position): void {
    const isOptional = at.isOptional || (at.above.length > 0 && own.size === 0);
    this.expectations.push(...expected.map((each) => ({ ...each, isOptional })));
  }

  private fill(index: number, filling: Omit<Filling, 'column'> & { readonly place?: Place }): void {
    this.claimed.add(index);
    this.fillings.push({ ...filling, column: this.columns[index] as ResultColumn });
  }
}
