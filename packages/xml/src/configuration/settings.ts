import { didYouMean, problemAt } from '@rowbound/reflection';
import type { Element } from '../files/element';
import type { Report } from '../files/report';
import type { MapperSettings } from '../mappers/mapper-files';
import { isOwnLanguage } from '../mappers/statements';

/** MyBatis's settings that have a meaning here, under our names and in our units. */
export interface Settings extends MapperSettings {
  readonly executor?: 'simple' | 'reuse' | 'batch';
  /** Milliseconds. */
  readonly timeout?: number;
  readonly fetchSize?: number;
  readonly localCacheScope?: 'statement' | 'session';
  readonly autoMapping?: 'none' | 'partial' | 'full';
  readonly nullableOnForEach?: boolean;
}

const HONOURED = new Map<string, (setting: Element) => Settings>([
  ['defaultExecutorType', (setting) => ({ executor: setting.choice('value', ['simple', 'reuse', 'batch']) })],
  ['defaultStatementTimeout', (setting) => ({ timeout: (setting.limit('value') ?? 0) * 1000 || undefined })],
  ['defaultFetchSize', (setting) => ({ fetchSize: setting.limit('value') })],
  ['localCacheScope', (setting) => ({ localCacheScope: setting.choice('value', ['statement', 'session']) })],
  ['autoMappingBehavior', (setting) => ({ autoMapping: setting.choice('value', ['none', 'partial', 'full']) })],
  ['cacheEnabled', (setting) => ({ cacheEnabled: setting.flag('value') })],
  ['lazyLoadingEnabled', (setting) => ({ lazyLoadingEnabled: setting.flag('value') })],
  ['useGeneratedKeys', (setting) => ({ useGeneratedKeys: setting.flag('value') })],
  ['nullableOnForEach', (setting) => ({ nullableOnForEach: setting.flag('value') })],
  ['returnInstanceForEmptyRow', (setting) => ({ returnInstanceForEmptyRow: setting.flag('value') })],
  ['argNameBasedConstructorAutoMapping', (setting) => ({ argumentsByName: setting.flag('value') })],
]);

/** Settings that cannot be changed here, with the value that describes what Rowbound does. */
const FIXED = new Map([
  ['mapUnderscoreToCamelCase', 'true'],
  ['useColumnLabel', 'true'],
  ['callSettersOnNulls', 'true'],
  ['aggressiveLazyLoading', 'false'],
]);

const IGNORED = (
  'autoMappingUnknownColumnBehavior configurationFactory defaultEnumTypeHandler ' +
  'defaultResultSetType defaultSqlProviderType jdbcTypeForNull lazyLoadTriggerMethods logImpl logPrefix ' +
  'multipleResultSetsEnabled proxyFactory safeResultHandlerEnabled ' +
  'safeRowBoundsEnabled shrinkWhitespacesInSql useActualParamName vfsImpl'
).split(' ');

const LANGUAGE = 'defaultScriptingLanguage';

export function readSettings(element: Element | undefined, fullName: (name: string) => string, warn: Report): Settings {
  const settings: Settings = {};
  for (const setting of element?.children() ?? []) {
    const name = setting.required('name');
    if (name === undefined) continue;
    const value = setting.verbatim('value')?.trim() ?? setting.required('value') ?? '';
    const read = HONOURED.get(name);
    const fixed = FIXED.get(name);
    if (read) {
      Object.assign(settings, read(setting));
    } else if (name === LANGUAGE) {
      if (isOwnLanguage(fullName(value))) continue;
      setting.report(`The language "${value}" is not supported.`, 'Write statements in XML, and remove the setting.');
    } else if (fixed || IGNORED.includes(name)) {
      if (value.toLowerCase() === fixed) continue;
      const fix = fixed ? `Rowbound always works as if it were ${fixed}.` : 'You can remove it.';
      warn(problemAt(setting.place, `The setting "${name}" has no meaning here, and is ignored.`, fix));
    } else {
      const known = [...HONOURED.keys(), ...FIXED.keys(), ...IGNORED, LANGUAGE];
      setting.report(`MyBatis has no setting "${name}".`, didYouMean(name, known) ?? 'Remove it.');
    }
  }
  return settings;
}
