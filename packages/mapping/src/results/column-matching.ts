import { camelCase, type Class, foldName, isForbiddenName, MappingError, type Reflector } from '@rowbound/reflection';
import type { EntityColumn, EntityModel } from '../entities/entity-model';
import type { ResultColumn } from '../values/result-set';

/** A column as one map sees it: its label without the map's prefix. */
export interface VisibleColumn {
  readonly index: number;
  readonly label: string;
}

export function columnsUnder(columns: readonly ResultColumn[], prefix: string): VisibleColumn[] {
  const lower = prefix.toLowerCase();
  return columns.flatMap(({ label }, index) =>
    label.slice(0, prefix.length).toLowerCase() === lower ? [{ index, label: label.slice(prefix.length) }] : [],
  );
}

/** The positions of the columns with this name: ignoring case, and if none has it then, underscores too. */
export function findColumns(columns: readonly VisibleColumn[], name: string): number[] {
  for (const form of [(text: string): string => text, (text: string): string => text.toLowerCase(), foldName]) {
    const wanted = form(name);
    const found = columns.filter(({ label }) => form(label) === wanted);
    if (found.length > 0) return found.map(({ index }) => index);
  }
  return [];
}

export function requireColumn(columns: readonly VisibleColumn[], name: string, purpose: string): number {
  const [index] = findColumns(columns, name);
  if (index !== undefined) return index;
  throw new MappingError(`The result has no column "${name}", which the ${purpose} needs. Select it.`);
}

export const isPath = (property: string): boolean => /[.[]/.test(property);

/** What is known of the properties that a map's objects have. */
export class TargetShape {
  private readonly description;

  constructor(
    private readonly type: Class | undefined,
    readonly entity: EntityModel | undefined,
    reflector: Reflector,
  ) {
    this.description = type && reflector.describe(type);
  }

  get hasKnownProperties(): boolean {
    return this.entity !== undefined || (this.description?.properties.length ?? 0) > 0;
  }

  /** The declared property that a label fills by itself. */
  knownProperty(label: string): string | undefined {
    const columns = this.entity?.columns ?? [];
    const folded = foldName(label);
    const column =
      columns.find(({ name }) => name === label) ??
      columns.find(({ name }) => foldName(name) === folded) ??
      columns.find(({ property }) => foldName(property) === folded);
    const property = column?.property ?? this.description?.findProperty(label);
    // A field such as `_ownerName` is filled through its accessor.
    const isBacking = !column && property?.startsWith('_') && this.description?.properties.includes(property.slice(1));
    return isBacking ? property?.slice(1) : property;
  }

  /** The field `_name` behind a property that has only a getter. */
  backingField(property: string): string | undefined {
    const name = `_${property}`;
    return this.description?.properties.includes(name) && this.isWritable(name) ? name : undefined;
  }

  entityColumn(property: string): EntityColumn | undefined {
    return this.entity?.columns.find((column) => column.property === property);
  }

  /** The property for a label that matches no declared one. */
  newProperty(label: string): string {
    const property = camelCase(label);
    if (this.type && isForbiddenName(property)) {
      throw new MappingError(`The column "${label}" cannot be a property of a class. Give it an alias.`);
    }
    return property;
  }

  isWritable(property: string): boolean {
    return this.description?.isWritable(property) ?? true;
  }

  /**
   * What becomes of a column that matches no declared property. A plain class takes it, since its fields may be
   * invisible. An entity leaves it out; but where the compiler does not define fields, the column may belong to an
   * undecorated one, so it is kept where JSON does not show it.
   */
  get unknownColumns(): 'taken' | 'hidden' | 'dropped' {
    if (!this.entity) return 'taken';
    const visible = this.entity.columns.every(({ property }) => this.description?.properties.includes(property));
    return visible ? 'dropped' : 'hidden';
  }
}
