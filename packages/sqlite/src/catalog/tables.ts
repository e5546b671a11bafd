import {
  columnsNamedIn,
  completeKey,
  type ForeignKey,
  groupedBy,
  primaryFirst,
  type ReferentialAction,
  sizesOf,
  type Table,
  type TableColumn,
  type TableName,
  type TextComparison,
  type UniqueKey,
  type ViewSource,
} from '@rowbound/dialect';
import { outlineOf } from '@rowbound/sql-text';
import { kindOf } from '../columns';
import { quote, sqliteSyntax } from '../syntax';
import { type ColumnRow, fold, type ForeignKeyPartRow, type ListedTable, type SchemaRows } from './catalog-rows';
import { indexDefinition, tableDefinition, type TableDefinition, triggerOf, viewSelect } from './definitions';

export interface SqliteColumn extends TableColumn {
  /** The expression that it defaults to. */
  readonly fallback: string;
}

export interface SqliteTable extends Table {
  /** It refers to itself with `on delete restrict`, which is checked at each row and not at the statement's end. */
  readonly restrictsItself: boolean;
  /** The `schema_version` of its database. */
  readonly version: string;
}

export type FindTable = (name: TableName) => ListedTable | undefined;

const ALL_RIGHTS = { select: true, insert: true, update: true, delete: true };

/** Makes tables of the rows of one attached database. */
export class SchemaTables {
  private readonly definitions = new Map<string, TableDefinition>();

  constructor(
    private readonly schema: string,
    private readonly rows: SchemaRows,
    private readonly find: FindTable,
  ) {}

  table({ schema, name }: TableName, listed: ListedTable): SqliteTable {
    const key = fold(listed.name);
    const kind = listed.type === 'view' || listed.type === 'virtual' ? listed.type : 'table';
    const alias = this.rowidAlias(key);
    const columns = this.columnsOf(key).map((row) => this.column(row, row.name === alias, kind === 'view'));
    const foreignKeys = this.foreignKeys(this.rows.outgoing.get(key));
    const triggers = this.rows.definitions.get(key)?.filter(({ type }) => type === 'trigger') ?? [];
    const view = kind === 'view' ? this.viewSource(key) : undefined;
    return {
      schema,
      name,
      sql: schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`,
      id: { schema: listed.schema, name: listed.name },
      kind,
      temporary: listed.schema === 'temp',
      parents: [],
      isPartition: false,
      children: [],
      rowid: listed.hasRowid ? { alias } : undefined,
      columns,
      uniqueKeys: this.uniqueKeys(key, alias),
      ...(kind === 'table' && this.definition(key).replacesRows && { replacesRows: true }),
      foreignKeys,
      referencedBy: this.foreignKeys(this.rows.incoming.get(key)),
      triggers: triggers.map((trigger) => triggerOf(trigger.name, trigger.sql ?? '')),
      rules: [],
      rowSecurity: false,
      view,
      rights: ALL_RIGHTS,
      incomplete: kind === 'view' && !view ? ['view'] : [],
      restrictsItself: foreignKeys.some(({ target, onDelete }) => onDelete === 'restrict' && fold(target.name) === key),
      version: this.rows.version,
    };
  }

  private column(row: ColumnRow, isRowid: boolean, isOfView: boolean): SqliteColumn {
    const kind = kindOf(row.type);
    const defaultSql = row.fallback === null || /^null$/i.test(row.fallback) ? undefined : row.fallback;
    const collation = isOfView ? undefined : this.definition(row.table).columns[row.position]?.collation;
    return {
      name: row.name,
      kind,
      array: false,
      declaredType: row.type,
      typeName: row.type.replace(/\s*\(.*/s, '').toLowerCase(),
      ...sizesOf(row.type, kind),
      comparison: comparisonOf(collation),
      nullable: !row.required && !row.keyPlace,
      hasDefault: isRowid || isOfView || defaultSql !== undefined,
      defaultSql,
      fallback: String(row.fallback),
      computed: Boolean(row.computed),
      identity: isRowid ? 'by default' : undefined,
      changesOnUpdate: false,
      rights: ALL_RIGHTS,
    };
  }

  /** A primary key with no index of its own is the rowid. */
  private rowidAlias(table: string): string | undefined {
    const hasIndex = this.rows.keyParts.get(table)?.some(({ origin }) => origin === 'pk');
    return hasIndex ? undefined : this.columnsOf(table).find(({ keyPlace }) => keyPlace > 0)?.name;
  }

  private uniqueKeys(table: string, rowidAlias: string | undefined): UniqueKey[] {
    const columns = this.columnsOf(table);
    const names = columns.map(({ name }) => name);
    const namedIn = (sql = ''): string[] => columnsNamedIn(sql, names, sqliteSyntax);
    const sources = new Map(
      columns
        .filter(({ computed }) => computed)
        .map(({ name, position }) => [name, namedIn(this.definition(table).columns[position]?.sql)]),
    );
    const usual = { partial: false, nullsDistinct: true, checked: 'immediate' } as const;
    const keys = [...groupedBy(this.rows.keyParts.get(table) ?? [], ({ index }) => index)].map(([name, rows]) => {
      const [{ origin, partial }] = rows;
      const sql = this.rows.definitions.get(table)?.find((each) => each.type === 'index' && each.name === name)?.sql;
      const { parts: texts, predicate } = indexDefinition(sql ?? '');
      const parts = rows.map(({ column, collation }, at) => ({
        column: column ?? undefined,
        expressionSql: column === null ? texts[at] : undefined,
        comparison: comparisonOf(collation),
      }));
      const kind = origin === 'pk' ? 'primary' : 'unique';
      const key = { ...usual, name, kind, parts, partial: Boolean(partial), predicateSql: predicate } as const;
      return completeKey(key, [...parts.map((part) => part.expressionSql), predicate].flatMap(namedIn), sources);
    });
    if (rowidAlias !== undefined) {
      keys.push(
        completeKey({ ...usual, name: 'rowid', kind: 'primary', parts: [{ column: rowidAlias }] }, [], sources),
      );
    }
    return primaryFirst(keys);
  }

  private foreignKeys(rows: readonly ForeignKeyPartRow[] = []): ForeignKey[] {
    const { schema } = this;
    return [...groupedBy(rows, ({ table, id }) => `${table} ${id}`)].flatMap(([name, parts]) => {
      const [{ table, id, target, onDelete, onUpdate }] = parts;
      const offered = this.columnsOf(target);
      const targetColumns = parts.flatMap(({ targetColumn }, at) => {
        const isMeant = (column: ColumnRow): boolean =>
          targetColumn === null ? column.keyPlace === at + 1 : fold(column.name) === fold(targetColumn);
        return offered.find(isMeant)?.name ?? [];
      });
      // SQLite lets a key name a table or column that does not exist.
      if (targetColumns.length < parts.length) return [];
      return {
        name,
        table: { schema, name: table },
        columns: parts.map(({ column }) => column),
        target: { schema, name: this.find({ schema, name: target })?.name ?? target },
        targetColumns,
        onDelete: onDelete as ReferentialAction,
        onUpdate: onUpdate as ReferentialAction,
        matchFull: false,
        checked: this.definition(table).foreignKeys[id] ?? 'immediate',
      };
    });
  }

  /** Undefined unless each table that it names is found. */
  private viewSource(view: string): ViewSource | undefined {
    const sql = viewSelect(this.createSql(view));
    const [statement] = outlineOf(sql, sqliteSyntax).statements;
    if (statement?.body.kind !== 'query' || statement.unsure) return undefined;
    // Only a temporary view can read other databases than its own.
    const home = this.schema === 'temp' ? undefined : this.schema;
    const reads = new Set<ListedTable>();
    for (const { qualifier, name, cte } of statement.tables) {
      if (cte) continue;
      const table = this.find({ schema: qualifier[0]?.text ?? home, name: name.text });
      if (!table) return undefined;
      reads.add(table);
    }
    return { sql, calls: [], reads: [...reads].map(({ schema, name }) => ({ schema, name })) };
  }

  private columnsOf(table: string): readonly ColumnRow[] {
    return this.rows.columns.get(fold(table)) ?? [];
  }

  private createSql(table: string): string {
    return this.rows.definitions.get(fold(table))?.find(({ type }) => type === 'table' || type === 'view')?.sql ?? '';
  }

  private definition(table: string): TableDefinition {
    const definition = this.definitions.get(table) ?? tableDefinition(this.createSql(table));
    this.definitions.set(table, definition);
    return definition;
  }
}

/** A collation that an extension adds may ignore anything. */
function comparisonOf(written = 'binary'): TextComparison | undefined {
  const collation = fold(written);
  if (collation === 'binary') return undefined;
  const ignoresPadding = collation === 'rtrim';
  const ignoresAccents = !ignoresPadding && collation !== 'nocase';
  return { collation, ignoresCase: !ignoresPadding, ignoresAccents, ignoresPadding };
}
