export type { BoundSql } from './bound-sql';
export { keyLabel } from './key-column';
export { type Enclosure, lex, type Lexeme, scanSql, type Token } from './lexer';
export { quoteName, stripQuotes, unquoteName } from './quoted-names';
export { memoizeBySql, sqlCache } from './sql-cache';
export { type SqlTraits, sqlTraits, tableName } from './sql-traits';
export {
  type PlacedToken,
  placedTokens,
  renumbered,
  splitStatements,
  statementEnd,
  type StatementEnd,
} from './statement-text';
export { type SqlSyntax, standardSyntax } from './syntax';
export { assemble, type Piece } from './edits';
export { standardGrammar, words } from './grammar';
export { outlineOf } from './outline-of';
export type * from './outline/nodes';
export { andTerms, isOperator, withoutParentheses } from './outline/terms';
export { contains, type Span } from './span';
