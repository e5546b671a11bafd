import type { Class } from '@rowbound/reflection';
import type { ColumnType } from '../values/type-handler';
import type { IdGeneration } from './entity-decorators';

export interface EntityColumn {
  /** The position in `EntityModel.columns`. */
  readonly index: number;
  readonly property: string;
  readonly name: string;
  readonly role: 'id' | 'column' | 'revision';
  readonly type: ColumnType | undefined;
  readonly generate: IdGeneration | undefined;
  /** Undefined where the entity does not say. */
  readonly nullable: boolean | undefined;
}

export interface ForeignKey {
  readonly columns: readonly EntityColumn[];
  readonly target: EntityModel;
  /** In the order of `columns`. */
  readonly targetColumns: readonly EntityColumn[];
  /** Those of `columns` that are in the key only by their name, as a tenant's column is in several keys. */
  readonly sharedColumns: readonly EntityColumn[];
  readonly via: string | undefined;
}

/** An entity class, with its declarations resolved and checked. */
export interface EntityModel {
  readonly type: Class;
  readonly name: string;
  /** `name` is the class's own, which a bundler may have changed. */
  readonly isNamedByClass: boolean;
  readonly table: string;
  readonly bulk: boolean;
  readonly columns: readonly EntityColumn[];
  readonly ids: readonly EntityColumn[];
  readonly revision: EntityColumn | undefined;
  /** Beside the primary key. */
  readonly uniqueKeys: readonly (readonly EntityColumn[])[];
  readonly foreignKeys: readonly ForeignKey[];
}
