import type { Place } from '@rowbound/reflection';

/** One `#{path, attributes}`. The same object stands for it in every rendering. */
export interface Placeholder {
  readonly path: string;
  readonly jdbcType?: string;
  readonly javaType?: string;
  /** Our own spelling: `#{doc, type=json}`. */
  readonly type?: string;
  readonly typeHandler?: string;
  readonly mode?: 'IN' | 'OUT' | 'INOUT';
  readonly resultMap?: string;
  /** The value is a whole list, bound through `SqlSyntax.listTest`; the attributes describe its items. */
  readonly list?: boolean;
  readonly place: Place;
}
