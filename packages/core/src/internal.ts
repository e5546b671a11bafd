// What `check` needs of `open`, short of a running database. No public entry point exports it.
export { type Loaded, type LoadedMapper, Loader } from './load';
export { DRIVERS } from './drivers';
