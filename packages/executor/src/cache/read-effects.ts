import { type BuiltIns, type Routine, type Table, tableKey, type TableName } from '@rowbound/dialect';
import { type Access, accessOf, type Attribute, type Call, tableName } from '@rowbound/sql-text';
import { nameInCatalog } from '../catalog/session-catalog';
import type { Lookup } from '../catalog/lookup';

/** A table that every write names. A read depends on it where any table may stand behind those in its text. */
export const ANY_TABLE = '*';

/** What a statement's reads and calls come to, once the catalog has said what each name is. */
export class ReadEffects {
  /** It locks, changes the session, or reads what changes with no write. Nothing makes it safe to cache. */
  isVolatile = false;
  /** It reads a table that is not in the schema, or that the server changes by itself. That too is never cached. */
  readsUnknownTable = false;
  /** It reads something whose tables only the author can name: a function of users, or a foreign table. */
  isOpaque = false;
  /** It calls a function that may write to any table. */
  mayWrite = false;
  /** It reads through a view or a policy. */
  hidesTables = false;
  private readonly visited = new Set<string>();

  constructor(private readonly lookup: Lookup) {}

  addStatement(sql: string): this {
    const access = accessOf(sql, this.lookup.syntax);
    for (const table of access.reads) this.addTable(nameInCatalog(table, this.lookup.syntax));
    this.isOpaque ||= access.mayReadMore;
    this.addExpressions(sql, access);
    return this;
  }

  /** All of a text but its tables. */
  addExpressions(sql: string, { isVolatile, calls, attributes }: Access): void {
    this.isVolatile ||= isVolatile;
    const builtIns = this.lookup.builtIns();
    if (!builtIns) return;
    for (const call of calls) this.addCall(call, builtIns);
    if (builtIns.callsByAttribute) for (const attribute of attributes) this.addAttribute(attribute, builtIns);
    for (const { symbol, mayWrite } of builtIns.userOperators) {
      if (!sql.toLowerCase().includes(symbol)) continue;
      this.isOpaque = true;
      this.mayWrite ||= mayWrite;
    }
  }

  private addCall(call: Call, builtIns: BuiltIns): void {
    const builtIn = builtIns.functionOf(call);
    if (builtIn && !builtIn.isPure) this.isVolatile = true;
    const routines = this.lookup.routines(nameInCatalog(call, this.lookup.syntax));
    if (routines) this.addRoutines(routines, builtIns);
    if (!builtIn && routines?.length === 0) this.isOpaque = this.mayWrite = true;
  }

  private addAttribute({ name, table: reference }: Attribute, builtIns: BuiltIns): void {
    const table = reference && this.lookup.table(nameInCatalog(reference, this.lookup.syntax));
    if (reference && (!table || table.columns.some((column) => column.name === name.key))) return;
    this.addRoutines(this.lookup.routines({ schema: undefined, name: name.key }) ?? [], builtIns);
  }

  /** The server does not hold a function to its `immutable`, so even such a one may read tables. */
  private addRoutines(routines: readonly Routine[], builtIns: BuiltIns): void {
    for (const routine of routines.filter((each) => !builtIns.includes(each))) {
      this.isOpaque = true;
      this.mayWrite ||= routine.volatility === 'volatile';
    }
  }

  private addTable(name: TableName): void {
    if (this.visited.has(tableKey(name))) return;
    this.visited.add(tableKey(name));
    const table = this.lookup.table(name);
    if (!table || table.temporary || table.kind === 'sequence' || this.lookup.builtIns()?.isSystemTable(table.id)) {
      this.readsUnknownTable = true;
      return;
    }
    this.hidesTables ||= table.rowSecurity;
    this.isOpaque ||= table.kind === 'foreign' || table.kind === 'virtual';
    if (table.kind === 'view') this.addView(table);
    for (const child of table.children) this.addTable(child);
  }

  private addView({ view, incomplete }: Table): void {
    this.hidesTables = true;
    for (const name of view?.reads ?? []) this.addTable(name);
    const builtIns = this.lookup.builtIns();
    if (builtIns) this.addRoutines(view?.calls ?? [], builtIns);
    const access = view?.sql ? accessOf(view.sql, this.lookup.syntax) : undefined;
    // A definition that the outline cannot read does not say that the view is volatile, only that it is unknown.
    if (view?.sql && access && !access.mayWriteMore) this.addExpressions(view.sql, access);
    this.isOpaque ||= !access || access.mayWriteMore || incomplete.includes('view');
  }
}

/** The tables on which a select's result depends; none where it must be read anew. `declared` is its `tables`. */
export function tablesRead(sql: string, declared: readonly string[] | undefined, lookup: Lookup): readonly string[] {
  const effects = new ReadEffects(lookup).addStatement(sql);
  if (effects.isVolatile || effects.readsUnknownTable) return [];
  const named = accessOf(sql, lookup.syntax).reads.map(({ name }) => tableName(name.text));
  if (declared) return [...new Set([...named, ...declared.map(tableName)])];
  if (effects.isOpaque) return [];
  return effects.hidesTables ? [ANY_TABLE] : [...new Set(named)];
}
