import { type Class, isForbiddenName } from '@rowbound/reflection';
import { type DeclaredColumn, declaredColumns } from '../entities/entity-decorators';
import { isTypeHandler, isValueType } from '../values/type-handler';
import { classOf } from './class-transformer';
import { declaredJson, registerClass } from './json-decorator';
import { columnContents, type ParsedType, parseType } from './json-type';

export interface JsonProperty {
  readonly type: ParsedType | undefined;
  readonly nullable: boolean;
  readonly column: DeclaredColumn | undefined;
}

/** The properties that `@Id`, `@Column`, `@Revision` and `@Json` declare on a class. */
export type JsonShape = ReadonlyMap<string, JsonProperty>;

const shapes = new WeakMap<Class, JsonShape>();

export function shapeOf(type: Class): JsonShape {
  const known = shapes.get(type);
  if (known) return known;
  registerClass(type);
  const shape = new Map<string, JsonProperty>();
  for (const column of declaredColumns.inherited(type)) {
    const nullable = column.role === 'column' && column.nullable !== false;
    shape.set(column.property, { type: typeOfColumn(column), nullable, column });
  }
  for (const { property, type: declared, nullable } of declaredJson.inherited(type)) {
    const base = shape.get(property);
    shape.set(property, {
      type: declared ?? base?.type,
      nullable: nullable ?? base?.nullable ?? true,
      column: base?.column,
    });
  }
  shapes.set(type, shape);
  return shape;
}

/** The type of a property, from our decorators or else from class-transformer's `@Type`. */
export function typeOfProperty(type: Class, property: string): ParsedType | undefined {
  const declared = shapeOf(type).get(property)?.type;
  if (declared && !(declared.kind === 'value' && declared.name === 'json')) return declared;
  const item = parseType(classOf(type, property));
  return item ? { kind: 'each', item } : declared;
}

/** A column's own handler says nothing about JSON: what it stores may be encrypted, or a code. */
function typeOfColumn({ type, role, generate }: DeclaredColumn): ParsedType | undefined {
  if (isValueType(type)) return parseType(type);
  if (type !== undefined) return isTypeHandler(type) ? columnContents.get(type) : undefined;
  if (role === 'revision') return parseType('number');
  return parseType(generate === 'uuid' ? 'string' : undefined);
}

/** False for a method, and for a getter with no setter. */
export function isSettable(target: object, property: string): boolean {
  if (isForbiddenName(property) || property === 'toJSON') return false;
  for (let owner: object | null = target; owner; owner = Object.getPrototypeOf(owner) as object | null) {
    const member = Object.getOwnPropertyDescriptor(owner, property);
    if (member) return member.set !== undefined || (member.writable === true && typeof member.value !== 'function');
  }
  return true;
}
