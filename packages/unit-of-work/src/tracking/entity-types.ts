import { types } from 'node:util';
import { misuse } from '@rowbound/dialect';
import {
  type EntityColumn,
  type EntityModel,
  type ForeignKey,
  isTypeHandler,
  parseJsonText,
  type Registry,
  toJsonText,
  type TypeHandler,
  type TypeHandlers,
} from '@rowbound/mapping';
import { type Class, isObject } from '@rowbound/reflection';
import { copyData, Imprint, isData } from '../values/snapshot-values';

/** An entity, as far as we read and write it. */
export type Fields = Record<string, unknown>;

/** A value for each column, undefined where it was not loaded; then the object that each `via` property held. */
export type Snapshot = unknown[];

export interface ViaKey extends ForeignKey {
  readonly via: string;
  /** Its position in a snapshot. */
  readonly slot: number;
  /** The columns that are not also the row's id or another key's, as a tenant's is. They alone make the key NULL. */
  readonly ownColumns: readonly EntityColumn[];
}

const AS_JSON: TypeHandler = { write: toJsonText, read: (text) => parseJsonText(text as string) };

/** Takes and compares the snapshots of one entity class. */
export class EntityType {
  readonly vias: readonly ViaKey[];
  /** The object's values as they are, in the order of a snapshot. */
  readonly read: (object: object) => Snapshot;
  /** True only if nothing changed. False asks for a closer look. */
  readonly isUntouched: (object: object, snapshot: Snapshot) => boolean;

  constructor(
    readonly model: EntityModel,
    /** The topmost class that maps the same table. Its subclasses share its rows. */
    readonly root: EntityModel,
    private readonly handlers: TypeHandlers,
  ) {
    const { columns, foreignKeys } = model;
    const shared = foreignKeys.flatMap(({ sharedColumns }) => sharedColumns);
    this.vias = foreignKeys
      .filter(({ via }) => via !== undefined)
      .map((key, position) => ({
        ...key,
        via: key.via as string,
        slot: columns.length + position,
        sharedColumns: key.columns.filter((column) => shared.includes(column)),
        ownColumns: key.columns.filter((column) => column.role !== 'id' && !shared.includes(column)),
      }));
    // Generated, so that each load sees one shape of object. Names enter the code only as quoted strings.
    const loads = [...columns.map(({ property }) => property), ...this.vias.map(({ via }) => via)].map(
      (name) => `object[${JSON.stringify(name)}]`,
    );
    const tests = loads.map((load, index) => `${load} === snapshot[${index}]`);
    this.read = new Function('object', `return [${loads.join(', ')}];`) as EntityType['read'];
    this.isUntouched = new Function('object', 'snapshot', `return ${tests.join(' && ')};`) as EntityType['isUntouched'];
  }

  snapshot(object: object): Snapshot {
    const values = this.read(object);
    const { columns } = this.model;
    for (let index = 0; index < columns.length; index++) {
      if (typeof values[index] === 'object')
        values[index] = this.capture(columns[index] as EntityColumn, values[index]);
    }
    return values;
  }

  /** A record of the value that later edits inside it do not reach. */
  capture({ type }: EntityColumn, value: unknown): unknown {
    if (typeof value !== 'object') return value;
    if (isData(value)) return copyData(value);
    const declared = isTypeHandler(type) ? type : this.handlers.forClass(type);
    return new Imprint(value as object, declared ?? this.handlerOf(value));
  }

  /** Whether an object is one value to a column with no `type`. */
  isScalar(value: object): boolean {
    return types.isDate(value) || types.isUint8Array(value) || this.handlers.forValue(value) !== undefined;
  }

  private handlerOf(value: unknown): TypeHandler {
    if (!Array.isArray(value)) return this.handlers.forValue(value) ?? AS_JSON;
    const item = this.handlerOf(value.find((each) => each != null));
    const each =
      (convert: (item: unknown) => unknown) =>
      (items: unknown): unknown =>
        (items as unknown[]).map((one) => (one == null ? null : convert(one)));
    return { write: each((one) => item.write(one)), read: each((one) => item.read(one)) };
  }
}

/** The entity classes of one database. */
export class EntityTypes {
  private readonly known = new Map<unknown, EntityType>();

  constructor(private readonly registry: Registry) {}

  ofClass(type: Class): EntityType {
    return this.known.get(type) ?? this.learn(type);
  }

  ofObject(object: unknown): EntityType {
    if (isObject(object)) return this.ofClass(object.constructor as Class);
    throw misuse(`Expected an instance of an entity class, and got ${object === null ? 'null' : typeof object}.`);
  }

  private learn(type: Class): EntityType {
    const { entities, handlers } = this.registry;
    const model = typeof type === 'function' ? entities.find(type) : undefined;
    if (!model) {
      const name = typeof type === 'function' ? type.name : typeof type;
      throw misuse(`${name} is not an entity. Use a class with @Entity('its_table'), and make its objects with new.`);
    }
    const parent = Object.getPrototypeOf(type) as Class;
    const root = entities.maps(parent, model.table) ? this.ofClass(parent).root : model;
    const entityType = new EntityType(model, root, handlers);
    this.known.set(type, entityType);
    return entityType;
  }
}
