import type { Problem } from '@rowbound/reflection';
import type { Knex } from 'knex';
import type { Dialect } from './dialect';
import type { Inspection } from './inspector';
import type { Refuse } from './url-options';

/** How to reach one kind of database, and which dialect it speaks. */
export interface Driver {
  readonly dialect: Dialect;
  /** What knex calls it as `client`, the name that we use first. */
  readonly clients: readonly string[];
  readonly schemes: readonly string[];
  configuration(url: string): Knex.Config;
  /** Completes the configuration of a knex that we create. */
  withDefaults?(config: Knex.Config, refuse: Refuse): Knex.Config;
  /** Why a knex with this configuration cannot be used, if it cannot. */
  faultOf?(config: Knex.Config): Pick<Problem, 'cause' | 'fix'> | undefined;
  /** Only the tools need this, so it is imported on demand and adds nothing to an application's start-up. */
  loadInspection(): Promise<Inspection>;
}
