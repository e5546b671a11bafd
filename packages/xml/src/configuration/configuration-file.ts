import { type Place, problemAt } from '@rowbound/reflection';
import { type Element, readDocument, type Variables } from '../files/element';
import { onceEach, type Report } from '../files/report';
import { JDBC_TYPES, simpleName } from '../mappers/java-types';
import type { HandlerRegistration } from '../mappers/result-types';
import { type TypeAliases, TypeNames } from '../mappers/type-names';
import { Classpath } from './classpath';
import { type Environment, readEnvironment } from './environments';
import { CONFIGURATION_GRAMMAR } from './grammar';
import { propertiesOf, readVariables } from './properties';
import { readSettings, type Settings } from './settings';

/** A Java class that the configuration names, and for which the user supplies a counterpart. */
export interface Component {
  readonly className: string;
  readonly properties: Readonly<Record<string, string>>;
  readonly place: Place;
}

export interface MyBatisConfiguration {
  /** The file's properties under the caller's variables. */
  readonly variables: Variables;
  readonly settings: Settings;
  readonly aliases: TypeAliases;
  readonly typeHandlers: readonly (HandlerRegistration & { readonly place: Place })[];
  readonly objectFactory?: Component;
  readonly objectWrapperFactory?: Component;
  /** In the file's order, in which MyBatis makes the last one outermost. */
  readonly plugins: readonly Component[];
  readonly environment?: Environment;
  /** The `<databaseIdProvider>`: gives the id for a database's name, such as `PostgreSQL`. */
  readonly databaseIdOf?: (product: string) => string | undefined;
  /** Files and folders. */
  readonly mappers: readonly string[];
}

export interface ConfigurationOptions {
  readonly variables?: Variables;
  /** The id of the `<environment>` to use instead of the default one. */
  readonly environment?: string;
  /** Receives each fault. Reading goes on, so that one run finds them all. */
  readonly report: Report;
  readonly warn: Report;
}

/** Reads a MyBatis configuration file. One that cannot be read is reported, and counts as empty. */
export async function readConfiguration(file: string, options: ConfigurationOptions): Promise<MyBatisConfiguration> {
  const { variables: given = {}, warn } = options;
  const report = onceEach(options.report);
  const document = { file, grammar: CONFIGURATION_GRAMMAR, variables: given, report };
  const outline = await readDocument(
    document,
    'configuration',
    'Give a configuration in `configFile`, and mapper files in `xml`.',
  );
  if (!outline)
    return { variables: given, settings: {}, aliases: new Map(), typeHandlers: [], plugins: [], mappers: [] };

  const classpath = new Classpath(file);
  const variables = await readVariables(outline.child('properties'), given, classpath, report, warn);
  const root = outline.withVariables(variables);
  const aliases = readAliases(root.child('typeAliases'));
  const names = new TypeNames({}, aliases);
  const fullName = (name: string): string => names.fullName(name);
  const component = (element: Element | undefined, attribute = 'type'): Component | undefined => {
    const name = element?.required(attribute);
    return element && name
      ? { className: fullName(name), properties: propertiesOf(element), place: element.place }
      : undefined;
  };
  const reflectorFactory = root.child('reflectorFactory');
  if (reflectorFactory) {
    warn(
      problemAt(
        reflectorFactory.place,
        '<reflectorFactory> has no meaning here, and is ignored.',
        'You can remove it.',
      ),
    );
  }
  return {
    variables,
    aliases,
    settings: readSettings(root.child('settings'), fullName, warn),
    typeHandlers: (root.child('typeHandlers')?.children('typeHandler') ?? []).flatMap((element) => {
      const [handler, javaType] = [element.required('handler'), element.text('javaType')];
      const rest = { jdbcType: element.choice('jdbcType', JDBC_TYPES), place: element.place };
      return handler ? [{ handler: fullName(handler), javaType: javaType && fullName(javaType), ...rest }] : [];
    }),
    objectFactory: component(root.child('objectFactory')),
    objectWrapperFactory: component(root.child('objectWrapperFactory')),
    plugins: (root.child('plugins')?.children() ?? []).flatMap((element) => component(element, 'interceptor') ?? []),
    environment: readEnvironment(root, options.environment, warn),
    databaseIdOf: readDatabaseIdProvider(component(root.child('databaseIdProvider')), report),
    mappers: await readMappers(root.child('mappers'), classpath, warn),
  };
}

/** A `<package>` needs no reading: every class answers to its simple name. */
function readAliases(parent: Element | undefined): TypeAliases {
  const aliases = new Map<string, string>();
  for (const element of parent?.children('typeAlias') ?? []) {
    const type = element.required('type');
    if (type === undefined) continue;
    const alias = element.text('alias') ?? simpleName(type);
    const earlier = aliases.get(alias.toLowerCase()) ?? type;
    if (earlier !== type)
      element.report(`The alias "${alias}" already stands for ${earlier}.`, 'Choose another alias.');
    aliases.set(alias.toLowerCase(), earlier);
  }
  return aliases;
}

function readDatabaseIdProvider(provider: Component | undefined, report: Report): MyBatisConfiguration['databaseIdOf'] {
  if (!provider) return undefined;
  const ids = Object.entries(provider.properties);
  return (product) => {
    if (/^(DB_)?VENDOR$|\.(Vendor|Default)DatabaseIdProvider$/i.test(provider.className)) {
      return ids.length === 0 ? product : ids.find(([name]) => product.includes(name))?.[1];
    }
    const cause = `The databaseIdProvider ${provider.className} is Java code, which cannot run here.`;
    report(problemAt(provider.place, cause, 'Give the option `databaseId`, or use type="DB_VENDOR".'));
    return undefined;
  };
}

async function readMappers(parent: Element | undefined, classpath: Classpath, warn: Report): Promise<string[]> {
  const sources: (string | undefined)[] = [];
  for (const element of parent?.children() ?? []) {
    sources.push(
      await (element.name === 'package' ? findPackage(element, classpath) : findMapper(element, classpath, warn)),
    );
  }
  return sources.filter((source) => source !== undefined);
}

async function findPackage(element: Element, classpath: Classpath): Promise<string | undefined> {
  const name = element.required('name');
  const folder = name && (await classpath.find(name.includes('/') ? name : name.replaceAll('.', '/'), 'folder'));
  if (name && !folder) element.report(`The folder of the package "${name}" was not found.`, classpath.advice);
  return folder;
}

async function findMapper(element: Element, classpath: Classpath, warn: Report): Promise<string | undefined> {
  if (['resource', 'url', 'class'].filter((attribute) => element.verbatim(attribute)?.trim()).length !== 1) {
    element.report(
      '<mapper> needs exactly one of resource, url and class.',
      'Write <mapper resource="path/File.xml"/>.',
    );
    return undefined;
  }
  const className = element.text('class');
  if (className === undefined) return classpath.locate(element);
  const resource = `${className.replaceAll('.', '/')}.xml`;
  const file = await classpath.find(resource, 'file');
  if (!file) {
    const fix = 'If its SQL is in Java annotations, write it as a decorated class and list that in `mappers`.';
    warn(problemAt(element.place, `The mapper ${className} has no file ${resource}, and is left out.`, fix));
  }
  return file;
}
