import { STATEMENT_HOOKS } from '@rowbound/executor';
import { isTypeHandler, type TypeHandler, TypeHandlers } from '@rowbound/mapping';
import { type Class, type ObjectFactory, type ObjectWrapper, type Problem, problemAt } from '@rowbound/reflection';
import { type Component, type MyBatisConfiguration, TypeNames } from '@rowbound/xml';
import { type Interceptor, type RowboundOptions, timeZoneOf } from './options';

type Report = (problem: Problem) => void;
type Members = Readonly<Record<string, unknown>>;

/** What the counterpart of a Java class must be, in words, and the test of it. */
type Role = readonly [string, (candidate: Members) => boolean];

const has = (candidate: Members) => (method: string) => typeof candidate[method] === 'function';
const PLUGIN: Role = [
  `an interceptor, with one of ${STATEMENT_HOOKS.join(', ')}`,
  (it) => STATEMENT_HOOKS.some(has(it)),
];
const FACTORY: Role = ['an object factory, with create', (it) => has(it)('create')];
const WRAPPER: Role = [
  'an object wrapper, with appliesTo, get and set',
  (it) => ['appliesTo', 'get', 'set'].every(has(it)),
];
const HANDLER: Role = ['a type handler, with read and write', isTypeHandler];

/** The options, with what a MyBatis configuration says wherever they say nothing. */
export function withConfiguration(
  options: RowboundOptions,
  configuration: MyBatisConfiguration,
  report: Report,
): RowboundOptions {
  const { objectFactory, objectWrapperFactory, plugins, settings, variables, mappers, aliases } = configuration;
  const names = new TypeNames(options.types, aliases);
  const supplied = <T>(component: Component | undefined, role: Role): T[] =>
    component ? (counterpart(component, role, names, report) as T[]) : [];
  const environment = options.connection === undefined ? configuration.environment : undefined;
  return {
    ...settings,
    ...Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)),
    variables,
    connection: options.connection ?? environment?.connection(),
    tinyInt1: options.tinyInt1 ?? environment?.tinyInt1,
    // The URL tells MariaDB from MySQL, which their common dialect does not.
    databaseId: options.databaseId ?? (environment?.product && configuration.databaseIdOf?.(environment.product)),
    xml: [...mappers, ...[options.xml ?? []].flat()],
    objectFactory: options.objectFactory ?? supplied<ObjectFactory>(objectFactory, FACTORY)[0],
    objectWrappers: options.objectWrappers ?? supplied<ObjectWrapper>(objectWrapperFactory, WRAPPER),
    // MyBatis wraps each plugin around those before it.
    plugins: [...(options.plugins ?? []), ...plugins.flatMap((each) => supplied<Interceptor>(each, PLUGIN)).reverse()],
  };
}

/** The handlers in `typeHandlers` and in `types`, with the aliases and the classes that a configuration gives them. */
export function typeHandlersOf(
  options: RowboundOptions,
  configuration: MyBatisConfiguration | undefined,
  report: Report,
): TypeHandlers {
  const { typeHandlers = [], types = {}, int8, tinyInt1 } = options;
  const settings = { int8, tinyInt1, timeZone: timeZoneOf(options) };
  const names = new TypeNames(types, configuration?.aliases);
  const fullName = (name: string): string => names.fullName(name);
  const named = [
    ...typeHandlers,
    ...Object.entries(types).flatMap(([name, entry]) => (isTypeHandler(entry) ? [variantOf(entry, { name })] : [])),
  ];
  const known = new TypeHandlers(named, settings, fullName);
  const configured = (configuration?.typeHandlers ?? []).flatMap(({ handler: name, javaType, place }) => {
    const find = (wanted: string): unknown => names.find(wanted, (cause, fix) => report(problemAt(place, cause, fix)));
    const isClass = typeof find(name) === 'function';
    const made = isClass ? counterpart({ className: name, properties: {}, place }, HANDLER, names, report) : [];
    const handler = made[0] ?? known.named(name);
    if (!isTypeHandler(handler)) return [];
    const type = javaType && find(javaType);
    const forClass = typeof type === 'function' ? (type as Class) : handler.forClass;
    return [variantOf(handler, { name: isClass ? name : undefined, forClass })];
  });
  // For one class the last handler wins, so the user's own choice comes after the file's.
  return new TypeHandlers([...configured, ...named], settings, fullName);
}

function variantOf(handler: TypeHandler, keys: Pick<TypeHandler, 'name' | 'forClass'>): TypeHandler {
  return { ...keys, stored: handler.stored, read: handler.read.bind(handler), write: handler.write.bind(handler) };
}

/** What `types` has for a Java class: an object, or a class whose constructor takes the properties. */
function counterpart(
  { className, properties, place }: Component,
  [what, fits]: Role,
  names: TypeNames<unknown>,
  report: Report,
): unknown[] {
  const refuse = (cause: string, fix: string): [] => (report(problemAt(place, cause, fix)), []);
  const found = names.find(className, refuse);
  if (found == null) {
    const fix = 'Write it in TypeScript and add it to `types` under that name, or remove it.';
    return refuse(`${className} is Java code, which cannot run here.`, fix);
  }
  let made: Members;
  try {
    made = Object(instantiate(found, properties));
    if (typeof made.setProperties === 'function') made.setProperties(properties);
  } catch (error) {
    return refuse(`Setting up ${className} failed: ${String(error)}`, 'Check its properties.');
  }
  return fits(made) ? [made] : refuse(`What \`types\` gives for ${className} does not fit.`, `It must be ${what}.`);
}

/** What `types` gives is a class, a factory, or the object itself. */
function instantiate(given: unknown, properties: Members): unknown {
  if (typeof given !== 'function') return given;
  // An arrow function has no prototype and cannot be constructed.
  return given.prototype ? Reflect.construct(given, [properties]) : given(properties);
}
