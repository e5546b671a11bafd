import type { EntityColumn, EntityModel } from '../entities/entity-model';

/** Which columns of an entity a result holds. One object serves every row of that result's shape. */
export interface LoadedColumns {
  readonly entity: EntityModel;
  /** Always includes every id column. */
  readonly columns: readonly EntityColumn[];
}

/** Whether a result holds the latest values of its rows: of all, of none, or of some entities' only. */
export type LatestRows = boolean | ((entity: EntityModel) => boolean);

/** The identity map, as row mappers see it. */
export interface Tracker {
  /**
   * Gives the one object for the row that `fresh` was just read from, or undefined if that row is deleted.
   * `written`: this transaction has written or locked the row, so these are its latest values.
   */
  adopt(fresh: object, loaded: LoadedColumns, written: boolean): object | undefined;
  /** A join or a nested select has set this property, so its value is no edit of the user's. */
  joined?(object: object, property: string): void;
}
