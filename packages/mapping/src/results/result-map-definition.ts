import type { Class, Place } from '@rowbound/reflection';
import type { ColumnType } from '../values/type-handler';

/** A result map, its full id, or a function that gives it late so that maps can refer to each other. */
export type ResultMapReference = ResultMapDefinition | string | (() => ResultMapDefinition);

/** How rows become values, as XML or `resultMap()` declared it. */
export interface ResultMapDefinition {
  /** `namespace.id`, for a map that others may name. */
  readonly id?: string;
  readonly place: Place;
  /** Without a class or a scalar, rows become plain objects. */
  readonly type?: Class;
  /** Each row is one value: its first column, or that of the only member. `natural`: as the column arrives. */
  readonly scalar?: ColumnType | 'natural';
  /** Undefined follows the setting `autoMapping`: by default, on unless the statement's map joins others. */
  readonly autoMapping?: boolean;
  /** Written for Java, whose classes we may not have, so it follows MyBatis in how it matches columns by itself. */
  readonly fromXml?: boolean;
  /** A constructor whose parameters do not have the columns' names takes the columns in their order. */
  readonly argumentsByOrder?: boolean;
  readonly extends?: ResultMapReference;
  readonly members: readonly Member[];
  readonly discriminator?: Discriminator;
}

export type Member = ColumnMember | JoinedMember | SelectedMember;

interface Target {
  /**
   * A property path. For a constructor argument: its name, which a plain object takes as the property.
   * A name that starts with `#` is for a column that only tells rows apart, and is not enumerable.
   */
  readonly property: string;
  /** The position among the constructor's arguments. */
  readonly argument?: number;
  readonly place: Place;
}

export interface ColumnMember extends Target {
  readonly kind: 'column';
  /** Undefined: the column that the property would take by itself. */
  readonly column?: string;
  readonly id: boolean;
  readonly type?: ColumnType;
  /** Its `jdbcType` is one of numbers, so with no `type` a `tinyint(1)` is no boolean. */
  readonly isNumeric?: boolean;
}

/** An association or collection that is read from the same rows, or from another result of the same statement. */
export interface JoinedMember extends Target {
  readonly kind: 'joined';
  readonly many: boolean;
  readonly resultMap: ResultMapReference;
  readonly columnPrefix?: string;
  readonly notNullColumns?: readonly string[];
  /** A second object is an error, since the author may have meant a list. */
  readonly refusesSeveral?: boolean;
  readonly link?: ResultLink;
  /** The column that would hold its rows as a cursor. A result that has this column is refused. */
  readonly cursorColumn?: string;
}

/** Which rows of another result belong to an object. With no columns, all of them do. */
export interface ResultLink {
  /** One of the names in the statement's `resultSets`. */
  readonly resultSet: string;
  readonly columns: readonly string[];
  readonly foreignColumns: readonly string[];
}

/** How a statement reads its rows, whichever map it uses. */
export interface RowRules {
  /** Of several columns with one label only the first is read, as over JDBC. */
  readonly firstLabelWins?: boolean;
  /** What columns that are all NULL give. By default, an object for a whole row, and none for a joined member. */
  readonly emptyRow?: 'instance' | 'null';
}

/** An association or collection that another statement reads. */
export interface SelectedMember extends Target {
  readonly kind: 'selected';
  readonly many: boolean;
  /** A full statement id, or one in the namespace of the statement that uses the map. */
  readonly select: string;
  /** One column gives a scalar parameter; a record of parameter name to column gives an object. */
  readonly column: string | Readonly<Record<string, string>>;
  /** The columns of the other statement's rows that hold the key, in the order of `column`. */
  readonly foreignColumns?: readonly string[];
  readonly lazy: boolean;
  /** A result that lacks the key's column leaves the property alone, as in MyBatis. */
  readonly optional?: boolean;
}

export interface Discriminator {
  readonly column: string;
  readonly type?: ColumnType;
  /** A case's map is used alone: one that should keep the enclosing members extends the enclosing map. */
  readonly cases: ReadonlyMap<string, ResultMapReference>;
}
