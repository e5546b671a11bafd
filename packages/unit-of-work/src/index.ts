export * from './context/commands';
export * from './repository/repository';
export type * from './unit-of-work';
export { WorkContext } from './context/work-context';
