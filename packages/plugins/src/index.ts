export { auditColumns, type AuditOptions } from './audit-columns';
export { type Logger, statementLog, type StatementLogOptions } from './statement-log';
export { tracing, type TracingOptions } from './tracing';
export { transactionSettings, type SettingValue } from './transaction-settings';
