export * from './errors';
export * from './place';
export * from './suggest';
