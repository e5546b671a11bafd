import { Inject, type InjectionToken } from '@nestjs/common';
import { type Class, ConfigurationError, Rowbound } from '@rowbound/core';

export const DEFAULT_CONNECTION = 'default';

/** Keyed by class, since two classes may have one name. */
const tokens = new WeakMap<Class, Map<string, symbol>>();

/** The token of a connection's `Rowbound`, for `inject` lists and for overriding in tests. */
export function getRowboundToken(connection = DEFAULT_CONNECTION): InjectionToken {
  return connection === DEFAULT_CONNECTION ? Rowbound : `Rowbound of the connection "${connection}"`;
}

/** The token of a mapper. On the default connection it is the class itself. */
export function getMapperToken(mapper: Class, connection = DEFAULT_CONNECTION): InjectionToken {
  requireClass(mapper, 'InjectMapper');
  return connection === DEFAULT_CONNECTION
    ? mapper
    : tokenOf(mapper, `${mapper.name} of the connection "${connection}"`);
}

/** The token of an entity's `Repository`. */
export function getRepositoryToken(entity: Class, connection = DEFAULT_CONNECTION): InjectionToken {
  requireClass(entity, 'InjectRepository');
  return tokenOf(entity, `Repository<${entity.name}> of the connection "${connection}"`);
}

/** Injects the `Rowbound` of a connection. */
export function InjectRowbound(connection?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getRowboundToken(connection));
}

/** Injects a mapper. On the default connection, the parameter's type is enough where the compiler emits it. */
export function InjectMapper(mapper: Class, connection?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getMapperToken(mapper, connection));
}

/** Injects the `Repository` of an entity. */
export function InjectRepository(entity: Class, connection?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getRepositoryToken(entity, connection));
}

export function requireClass(type: unknown, place: string): void {
  if (typeof type === 'function') return;
  const fix = 'An undefined one points to a circular import.';
  throw new ConfigurationError([{ place, cause: 'It takes classes, and got something else.', fix }]);
}

function tokenOf(type: Class, description: string): symbol {
  const known = tokens.get(type) ?? new Map<string, symbol>();
  const token = known.get(description) ?? Symbol(description);
  tokens.set(type, known.set(description, token));
  return token;
}
