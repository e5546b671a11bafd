export type { CacheKey, CacheStore } from './cache/cache-store';
export { CacheJournal, type CacheStats } from './cache/shared-cache';
export {
  type Chain,
  compose,
  type ExecuteResult,
  type Hook,
  type PreparedSql,
  type PrepareInvocation,
  type ResultsInvocation,
  type SqlInvocation,
  STATEMENT_HOOKS,
  type StatementHooks,
  type StatementInvocation,
  type TransactionInvocation,
  type UpdateResult,
} from './chain/interceptor';
export { callText } from './chain/procedure';
export { Engine, type ExecutorSettings, warn } from './engine';
export { type CursorWatch, type Participant, Session } from './session/session';
export type {
  CallOptions,
  ListOptions,
  NamespaceMapper,
  SelectOptions,
  SessionOptions,
  SqlSession,
  StatementRunner,
} from './session/sql-session';
export { CurrentCalls, StatementCalls } from './session/statement-calls';
export { TRANSACTION_OPTIONS, type TransactionBody, type TransactionOptions } from './session/transactions';
