// What the front ends need of `check`. No public entry point exports it.
export { type CheckOptions, DEFAULT_PAIRS } from './project/options';
export type { CheckReport, Finding } from './findings/report';
export { runCheck } from './run-check';
export { list } from './findings/wording';
export { Server } from './project/server';
export { type GeneratedFile, Namer } from './generate/code';
export { generateEntities } from './generate/entities';
export { generateMappers } from './generate/mappers';
export { Project } from './project/project';
export { nearestFile } from './source/source-files';
export { destroyThrowaways } from './throwaway/throwaway';
export { freePort, LocalPostgres } from './throwaway/local-postgres';
