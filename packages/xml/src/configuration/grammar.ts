import type { Grammar } from '../files/element';

const COMPONENT = { attributes: 'type', children: 'property' };

/** MyBatis's configuration DTD, in any order. */
export const CONFIGURATION_GRAMMAR: Grammar = {
  configuration: {
    children:
      'properties settings typeAliases typeHandlers objectFactory objectWrapperFactory reflectorFactory plugins environments databaseIdProvider mappers',
  },
  properties: { attributes: 'resource url', children: 'property' },
  property: { attributes: 'name value' },
  settings: { children: 'setting' },
  setting: { attributes: 'name value' },
  typeAliases: { children: 'typeAlias package' },
  typeAlias: { attributes: 'type alias' },
  typeHandlers: { children: 'typeHandler package' },
  typeHandler: { attributes: 'handler javaType jdbcType' },
  package: { attributes: 'name' },
  objectFactory: COMPONENT,
  objectWrapperFactory: COMPONENT,
  reflectorFactory: COMPONENT,
  plugins: { children: 'plugin' },
  plugin: { attributes: 'interceptor', children: 'property' },
  environments: { attributes: 'default', children: 'environment' },
  environment: { attributes: 'id', children: 'transactionManager dataSource' },
  transactionManager: COMPONENT,
  dataSource: COMPONENT,
  databaseIdProvider: COMPONENT,
  mappers: { children: 'mapper package' },
  mapper: { attributes: 'resource url class' },
};
