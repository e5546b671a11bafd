// What the front ends need of `check`. No public entry point exports it.
export { type CheckOptions, DEFAULT_PAIRS } from './check/options';
export type { CheckReport, Finding } from './check/report';
export { runCheck } from './check/run-check';
export { list } from './check/wording';
export { Server } from './database/server';
export { type GeneratedFile, Namer } from './generate/code';
export { generateEntities } from './generate/entities';
export { generateMappers } from './generate/mappers';
export { Project } from './project';
export { nearestFile } from './source/source-files';
export { destroyThrowaways } from './throwaway/throwaway';
export { freePort, LocalPostgres } from './throwaway/local-postgres';
