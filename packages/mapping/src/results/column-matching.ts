import { type Class, closestByName, foldName, type Reflector } from '@rowbound/reflection';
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

/** The positions of the columns whose label an earlier column has, ignoring case. */
export function repeatedLabels(columns: readonly ResultColumn[]): number[] {
  const labels = columns.map(({ label }) => label.toLowerCase());
  return labels.flatMap((label, index) => (labels.indexOf(label) < index ? [index] : []));
}

/** The positions of the columns with this name: ignoring case, and if none has it then, underscores too. */
export function findColumns(columns: readonly VisibleColumn[], name: string): number[] {
  return closestByName(columns, name, ({ label }) => label).map(({ index }) => index);
}

/** Takes the reason why a result cannot be mapped. For a call it throws; for a tool it returns, and planning goes on. */
export type ReportFault = (message: string) => void;

export function missingColumn(name: string, purpose: string): string {
  return `The result has no column "${name}", which the ${purpose} needs. Select it.`;
}

export const isPath = (property: string): boolean => /[.[]/.test(property);

/** An instance made with no arguments, unless the constructor needs them. */
export function newInstance(type: Class | undefined): object | undefined {
  try {
    return type && new type();
  } catch {
    return undefined;
  }
}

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

  get hasReadOnlyProperty(): boolean {
    return this.description?.properties.some((property) => !this.isWritable(property)) ?? false;
  }

  /** Whether a new instance has a field with no value. Then fields do not need a value to be seen, and none is hidden. */
  get showsEmptyFields(): boolean {
    return Object.values(newInstance(this.type) ?? {}).some((value) => value == null);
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

  /** Whether the entity maps a column of this name. */
  hasColumn(label: string): boolean {
    return this.entity?.columns.some(({ name }) => foldName(name) === foldName(label)) ?? false;
  }

  entityColumn(property: string): EntityColumn | undefined {
    return this.entity?.columns.find((column) => column.property === property);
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
