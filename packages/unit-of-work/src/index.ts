export * from './commands';
export * from './repository/repository';
export type * from './unit-of-work';
export { WorkContext } from './work-context';
