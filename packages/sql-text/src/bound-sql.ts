/** SQL with the database's own marks (`$1` on PostgreSQL, `?` elsewhere), and their values. */
export interface BoundSql {
  readonly sql: string;
  readonly values: readonly unknown[];
}
