import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type CheckOptions, nearestFile } from '@rowbound/check/internal';
import { isObject, RowboundError } from '@rowbound/reflection';

export interface Config {
  readonly options: CheckOptions;
  /** The project's own files that ran as it loaded. */
  readonly loadedFiles: readonly string[];
}

export const DEFAULT_CONFIGS = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((ending) => `rowbound.config.${ending}`);

const NEEDS_IMPORT = /top-level await|ERR_REQUIRE_ESM|ERR_REQUIRE_ASYNC_MODULE|ERR_PACKAGE_PATH_NOT_EXPORTED/i;

/** Reads a module that exports the options, or takes a MyBatis configuration as it is. */
export async function loadConfig(written: string): Promise<Config> {
  const file = resolve(written);
  if (!existsSync(file)) throw new RowboundError('USAGE', `The configuration ${written} does not exist.`);
  if (/\.xml$/i.test(file)) return { options: { configFile: written }, loadedFiles: [] };
  const require = createRequire(__filename);
  const before = new Set(Object.keys(require.cache));
  let exported: unknown;
  try {
    exported = await optionsOf(await loadModule(file, require));
  } catch (cause) {
    const stack = cause instanceof Error ? (cause.stack ?? '') : '';
    const frame = stack.split('\n').find((line) => /^\s+at .*:\d+/.test(line) && !/node_modules|node:/.test(line));
    const isOurs = frame?.includes(__filename);
    const message = cause instanceof Error ? cause.message.split('\nRequire stack')[0] : String(cause);
    throw new RowboundError('USAGE', `${written} does not load: ${message}${frame && !isOurs ? `\n${frame}` : ''}`, {
      cause,
    });
  }
  if (!isObject(exported) || Object.keys(exported).length === 0) {
    throw new RowboundError('USAGE', `${written} exports no options. Write: export default { connection, mappers };`);
  }
  const loadedFiles = Object.keys(require.cache).filter(
    (each) => !before.has(each) && !each.includes(`${sep}node_modules${sep}`),
  );
  return { options: rebased(exported, dirname(file)), loadedFiles };
}

/** tsx follows the project's tsconfig.json, which says which kind of decorator it uses, and where its aliases lead. */
async function loadModule(file: string, require: NodeJS.Require): Promise<unknown> {
  const tsconfig = nearestFile('tsconfig.json', dirname(file));
  if (tsconfig) process.env.TSX_TSCONFIG_PATH ??= tsconfig;
  process.setSourceMapsEnabled(true);
  (require('tsx/cjs/api') as typeof import('tsx/cjs/api')).register();
  try {
    return require(file);
  } catch (error) {
    if (!NEEDS_IMPORT.test(`${(error as { code?: string }).code} ${String(error)}`)) throw error;
    (await import('tsx/esm/api')).register();
    return import(pathToFileURL(file).href);
  }
}

async function optionsOf(module: unknown): Promise<unknown> {
  const { default: preferred, options, config } = Object(module) as Record<string, unknown>;
  if (isObject(preferred) && 'default' in preferred) return optionsOf(preferred);
  const exported = preferred ?? options ?? config ?? module;
  const value: unknown = await (typeof exported === 'function' ? exported() : exported);
  return isObject(value) ? { ...value } : value;
}

/** A path counts from the working directory, as in `open`. One that leads nowhere from there counts from the file. */
function rebased(options: CheckOptions, folder: string): CheckOptions {
  const rebase = (path: unknown): unknown => {
    if (Array.isArray(path)) return path.map(rebase);
    if (typeof path !== 'string') return path;
    const fixed = path.replace(/[^/]*[*?{[].*/, '');
    return (!fixed || !existsSync(fixed)) && existsSync(resolve(folder, fixed)) ? resolve(folder, path) : path;
  };
  const paths = (['xml', 'configFile', 'schema', 'sources'] as const).filter((name) => options[name] !== undefined);
  return {
    sources: resolve(folder, '**/*.{ts,mts,cts,tsx}'),
    ...options,
    ...Object.fromEntries(paths.map((name) => [name, rebase(options[name])])),
  };
}
