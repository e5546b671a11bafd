import { types } from 'node:util';
import { BindingError, type Interceptor, Reflector, type StatementInvocation } from '@rowbound/core';
import { checkOptions, FUNCTION, optional, type Rule } from './option-check';

/** The options of `auditColumns`. */
export interface AuditOptions {
  /** Who is writing; undefined is written as NULL. Without it, only the times are set. */
  readonly user?: () => unknown;
  /** Default: the process's clock. */
  readonly now?: () => Date;
  /** The properties' names, where they differ from these. False leaves one alone. */
  readonly createdAt?: string | false;
  readonly createdBy?: string | false;
  readonly updatedAt?: string | false;
  readonly updatedBy?: string | false;
}

type Stamp = readonly [property: string, value: unknown];

const NAME = optional([
  'a property name, or false',
  (value) => value === false || (typeof value === 'string' && /^[^.[]+$/.test(value)),
]);
const RULES: Record<keyof AuditOptions, Rule> = {
  user: optional(FUNCTION),
  now: optional(FUNCTION),
  createdAt: NAME,
  createdBy: NAME,
  updatedAt: NAME,
  updatedBy: NAME,
};

const reflector = new Reflector();

/**
 * Sets who created and last changed a row, and when: on entities that have those columns, and on the arguments of
 * inserts and updates that bind those properties. What the caller put in them is overwritten.
 */
export function auditColumns(options: AuditOptions = {}): Interceptor {
  checkOptions('auditColumns', options, RULES);
  const { user, now = (): Date => new Date() } = options;
  const {
    createdAt = 'createdAt',
    createdBy = 'createdBy',
    updatedAt = 'updatedAt',
    updatedBy = 'updatedBy',
  } = options;

  async function stamps(): Promise<Record<'insert' | 'update', Stamp[]>> {
    const [time, who] = [now(), (await user?.()) ?? null];
    const pair = (at: string | false, by: string | false): Stamp[] => [
      ...(at ? [[at, time] as const] : []),
      ...(by && user ? [[by, who] as const] : []),
    ];
    const update = pair(updatedAt, updatedBy);
    return { insert: [...pair(createdAt, createdBy), ...update], update };
  }

  const names = [createdAt, createdBy, updatedAt, updatedBy];
  // A flush may write an entity with a hand-written statement, which must not change it again.
  const flushing = new WeakSet<object>();
  return {
    name: 'auditColumns',
    async update(invocation, next) {
      const { kind, binds } = invocation.statement;
      const isAudited = binds?.some((path) => names.includes(lastName(path))) ?? true;
      if (isAudited && (kind === 'insert' || kind === 'update')) {
        for (const [property, value] of (await stamps())[kind]) {
          for (const target of holders(invocation, property)) if (!flushing.has(target)) set(target, property, value);
        }
      }
      return next(invocation);
    },
    async flush(invocation, next) {
      const { insert, update } = await stamps();
      const stamp = (entity: object, all: readonly Stamp[]): void => {
        flushing.add(entity);
        const mapped = invocation.propertiesOf(entity);
        for (const [property, value] of all) if (mapped.includes(property)) set(entity, property, value);
      };
      try {
        for (const entity of invocation.inserts) stamp(entity, insert);
        for (const entity of invocation.updates) stamp(entity, update);
        return await next(invocation);
      } finally {
        for (const entity of [...invocation.inserts, ...invocation.updates]) flushing.delete(entity);
      }
    },
  };
}

/** Each property gets a Date of its own, since Dates can be edited. */
function set(target: object, property: string, value: unknown): void {
  reflector.set(target, property, types.isDate(value) ? new Date(value) : value);
}

const lastName = (path: string): string => path.slice(path.lastIndexOf('.') + 1);
const isList = (value: unknown): value is Iterable<unknown> => Array.isArray(value) || value instanceof Set;
const isRecord = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !isList(value) && !ArrayBuffer.isView(value) && !types.isDate(value);

/** The objects from which the statement binds this property. */
function holders({ statement: { binds }, parameter }: StatementInvocation, property: string): object[] {
  // A provider's text is not known yet, so the objects that have the property get it.
  if (!binds) return [parameter, ...listed(parameter)].filter(isRecord).filter((each) => property in each);
  return binds.flatMap((path) => {
    if (lastName(path) !== property) return [];
    if (path === property) {
      if (isRecord(parameter)) return [parameter];
      throw new BindingError(
        `auditColumns cannot set #{${path}}, as the argument is no object. Pass one, such as { id }.`,
      );
    }
    const owner = path.slice(0, -property.length - 1).replace(/^_parameter\b\.?/, '');
    const named = owner ? reflector.get(parameter, owner) : parameter;
    if (isRecord(named)) return [named];
    // The first name is then the item of a <foreach>.
    const rest = owner.split('.').slice(1).join('.');
    return listed(parameter)
      .map((item) => (rest ? reflector.get(item, rest) : item))
      .filter(isRecord);
  });
}

/** The items of a parameter that is a list, or of the lists in it and in its objects. */
function listed(parameter: unknown, depth = 2): unknown[] {
  if (isList(parameter)) return [...parameter];
  return isRecord(parameter) && depth > 0 ? Object.values(parameter).flatMap((each) => listed(each, depth - 1)) : [];
}
