import type { BuiltIns, ReadCatalog, SchemaModel, TableName, TextEquality } from '@rowbound/dialect';
import type { Name, SqlSyntax } from '@rowbound/sql-text';

/** What one session can learn of the names in its SQL. All that it sends goes over that session's connection. */
export interface SessionCatalog {
  readonly syntax: SqlSyntax;
  readonly schema: SchemaModel;
  readonly textEquality: TextEquality;
  readonly read: ReadCatalog;
  /** Undefined until `builtIns` has been asked. */
  readonly knownBuiltIns: BuiltIns | undefined;
  builtIns(): Promise<BuiltIns>;
}

/** The name of a table or function, as the schema model takes it. */
export function nameInCatalog(
  { qualifier, name }: { readonly qualifier: readonly Name[]; readonly name: Name },
  { grammar }: SqlSyntax,
): TableName {
  const spelled = ({ key, text }: Name): string => (grammar?.quotesKeepCase ? key : text);
  const schema = qualifier.at(-1);
  return { schema: schema && spelled(schema), name: spelled(name) };
}
