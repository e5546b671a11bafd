// What `check` needs of `open`, short of a running database. No public entry point exports it.
export { type Loaded, type LoadedMapper, Loader } from './load';
export { type ExampleColumns, exampleColumns } from './example-columns';
export { DRIVERS } from './drivers';
