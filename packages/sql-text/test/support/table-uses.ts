// A statement's verb, and each mention of a table as `read name`, `write name` or `cte name`: by the outline, and by
// PostgreSQL's own parser.

const VERBS = {
  SelectStmt: 'select',
  InsertStmt: 'insert',
  UpdateStmt: 'update',
  DeleteStmt: 'delete',
  MergeStmt: 'merge',
};

export function usesByOutline({ verb, tables }) {
  const uses = tables.map(({ name, cte, isWritten }) => {
    if (cte) return `cte ${name.key}`;
    return `${isWritten ? 'write' : 'read'} ${name.key}`;
  });
  return { verb, uses: uses.sort() };
}

/** `statement` is a node of libpg-query. The verb is undefined for a statement that is no query or write. */
export function usesByParser(statement) {
  const uses = [];
  function visit(node, outerCtes) {
    if (typeof node !== 'object' || node === null) return;
    // The tree of `set (a, b) = (select …)` has the select once for each column.
    if (node.MultiAssignRef?.colno > 1) return;
    const definitions = node.withClause?.ctes.map(({ CommonTableExpr }) => CommonTableExpr) ?? [];
    const names = definitions.map(({ ctename }) => ctename);
    const ctes = [...outerCtes, ...names];
    for (const [index, { ctequery }] of definitions.entries()) {
      visit(ctequery, node.withClause.recursive ? ctes : [...outerCtes, ...names.slice(0, index)]);
    }
    for (const [key, child] of Object.entries(node)) {
      // `for update of` names aliases, and `into` a table that does not exist yet.
      if (key === 'withClause' || key === 'lockingClause' || key === 'intoClause') continue;
      if (key === 'relation' && child.relname) uses.push(`write ${child.relname}`);
      else if (key !== 'RangeVar') visit(child, ctes);
      else uses.push(`${!child.schemaname && ctes.includes(child.relname) ? 'cte' : 'read'} ${child.relname}`);
    }
  }
  visit(statement, []);
  return { verb: VERBS[Object.keys(statement)[0]], uses: uses.sort() };
}
