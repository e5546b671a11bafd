import type { RowboundOptions } from '@rowbound/core';
import type { ConnectionOption, Dialect } from '@rowbound/executor';
import { RowboundError } from '@rowbound/reflection';
import { type Loaded, Loader } from '../../core/src/inspect';
import { type CheckOptions, openOptions } from './check/options';
import { Server } from './database/server';
import { withThrowaway } from './database/throwaway';

/** The mappers, entities and database that a command works on. */
export class Project {
  private constructor(
    readonly loader: Loader,
    /** With the MyBatis configuration folded in. */
    readonly options: RowboundOptions,
    private readonly schema: readonly string[],
  ) {}

  /** `needsDatabase: false` keeps a MyBatis configuration from being asked for a data source that it may lack. */
  static async resolve(given: CheckOptions, needsDatabase = true): Promise<Project> {
    const loader = new Loader();
    const own = openOptions(given);
    const schema = [given.schema ?? []].flat();
    const isStoodIn = schema.length > 0 || (!needsDatabase && own.connection === undefined);
    // Warnings are about running statements, and would only be noise here.
    const options = await loader.resolve({ onWarning: () => {}, ...own, ...(isStoodIn ? { connection: '' } : {}) });
    return new Project(loader, options, schema);
  }

  get hasDatabase(): boolean {
    return this.schema.length > 0 || Boolean(this.options.connection);
  }

  async withConnection<T>(body: (connection: ConnectionOption) => Promise<T>): Promise<T> {
    if (this.schema.length > 0) return withThrowaway(this.schema, body);
    if (this.options.connection) return body(this.options.connection);
    const fix =
      'Give --url URL, or --schema FILE.sql for a throwaway PostgreSQL; as options, `connection` or `schema`.';
    throw new RowboundError('USAGE', `There is no database. ${fix}`);
  }

  withServer<T>(body: (server: Server) => Promise<T>): Promise<T> {
    return this.withConnection(async (connection) => {
      const server = await Server.connect(connection);
      try {
        return await body(server);
      } finally {
        await server.close();
      }
    });
  }

  /** Faults are left in `loader.problems`. */
  read(dialect: Pick<Dialect, 'productName' | 'databaseIds' | 'syntax'>): Promise<Loaded> {
    return this.loader.read(this.options, dialect);
  }
}
