import { type DynamicModule, type FactoryProvider, Module, type ModuleMetadata } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { type Class, ConfigurationError, isEntity, type Rowbound, type RowboundOptions } from '@rowbound/core';
import { Connection, type Feature, FEATURE } from './connection';
import { DEFAULT_CONNECTION, getMapperToken, getRepositoryToken, getRowboundToken, requireClass } from './injection';

/** The options of `Rowbound.open`, and the connection's name. */
export interface RowboundModuleOptions extends RowboundOptions {
  /** Tells one database of an application from another. Default: `'default'`. */
  readonly name?: string;
}

/** The options of `RowboundModule.forRootAsync`. */
export interface RowboundModuleAsyncOptions extends Pick<ModuleMetadata, 'imports'>, Pick<FactoryProvider, 'inject'> {
  /** It stands here, and not in what the factory gives, since Nest needs it first. */
  readonly name?: string;
  readonly useFactory: (...injected: never[]) => RowboundOptions | Promise<RowboundOptions>;
}

const OPTIONS = Symbol('The options of Rowbound');

/** Opens databases with the application, provides their mappers and repositories, and closes them last. */
export class RowboundModule {
  /** Opens a database. Its `Rowbound`, and the `mappers` and `entities` listed here, can be injected everywhere. */
  static forRoot({ name = DEFAULT_CONNECTION, ...options }: RowboundModuleOptions): DynamicModule {
    const root = RowboundModule.forRootAsync({ name, useFactory: () => options });
    // What is no class is left for `open` to report.
    const classes = [options.mappers, options.entities].flat().filter((each) => typeof each === 'function');
    const providers = providersOf(classes, name);
    return {
      ...root,
      providers: [...(root.providers ?? []), ...providers],
      exports: [...(root.exports ?? []), ...providers],
    };
  }

  /** Opens a database with options from other providers. List what is to be injected in `forFeature`. */
  static forRootAsync(options: RowboundModuleAsyncOptions): DynamicModule {
    const { name = DEFAULT_CONNECTION, imports = [], inject = [], useFactory } = options;
    if (typeof useFactory !== 'function') {
      const fix = 'Give it a function that returns the options of Rowbound.open.';
      throw new ConfigurationError([{ place: 'forRootAsync', cause: '`useFactory` is missing.', fix }]);
    }
    const provide = getRowboundToken(name);
    return {
      module: RowboundModule,
      global: true,
      imports,
      providers: [
        { provide: OPTIONS, inject, useFactory: useFactory as FactoryProvider['useFactory'] },
        {
          provide: Connection,
          inject: [ModulesContainer],
          useFactory: (modules: ModulesContainer) => new Connection(name, modules),
        },
        {
          provide,
          inject: [Connection, OPTIONS],
          useFactory: (connection: Connection, given: RowboundOptions) => connection.open(given),
        },
      ],
      exports: [provide],
    };
  }

  /** Adds mappers and entities to a connection, and provides them, as mappers and repositories, to the importing module. */
  static forFeature(classes: readonly Class[], connection = DEFAULT_CONNECTION): DynamicModule {
    if (!Array.isArray(classes)) {
      const fix = 'Write forFeature([AMapper, AnEntity]).';
      throw new ConfigurationError([{ place: 'forFeature', cause: 'It takes an array.', fix }]);
    }
    for (const each of classes) requireClass(each, 'forFeature');
    const providers = providersOf(classes, connection);
    return {
      module: RowboundModule,
      providers: [{ provide: FEATURE, useValue: { connection, classes } satisfies Feature }, ...providers],
      exports: providers,
    };
  }
}

// The build leaves decorator syntax as it is, and Node cannot read it.
Module({})(RowboundModule);

function providersOf(classes: readonly Class[], connection: string): FactoryProvider[] {
  const inject = [getRowboundToken(connection)];
  return classes.map((type) =>
    isEntity(type)
      ? { provide: getRepositoryToken(type, connection), inject, useFactory: (db: Rowbound) => db.repository(type) }
      : { provide: getMapperToken(type, connection), inject, useFactory: (db: Rowbound) => db.getMapper(type) },
  );
}
