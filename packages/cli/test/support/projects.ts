import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';

export const ROOT = join(__dirname, '../../../..');

const home = realpathSync(mkdtempSync(join(tmpdir(), 'rowbound-cli-')));
const library = join(home, 'projects/node_modules/rowbound');
const bundles = new Set();

afterAll(() => rmSync(home, { recursive: true, force: true }));
symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'));
mkdirSync(library, { recursive: true });
writeFileSync(join(library, 'index.d.ts'), `export * from ${JSON.stringify(join(ROOT, 'packages/core/src/index'))};`);

/** One file starts far sooner than the sources do under tsx. */
function bundle(entry, outfile) {
  const options = { bundle: true, packages: 'external', platform: 'node', logLevel: 'error' } as const;
  if (!bundles.has(outfile)) buildSync({ ...options, entryPoints: [join(ROOT, entry)], outfile });
  bundles.add(outfile);
  return outfile;
}

/** A project's `rowbound` is another copy than the command's own. */
function command() {
  bundle('packages/core/src/index.ts', join(library, 'index.js'));
  return bundle('packages/cli/src/main.ts', join(home, 'cli.cjs'));
}

export const tsconfig = (options = {}) =>
  JSON.stringify({
    compilerOptions: {
      ...{ target: 'es2022', module: 'preserve', strict: true, skipLibCheck: true, noEmit: true, types: ['node'] },
      lib: ['es2023', 'esnext.disposable', 'esnext.decorators'],
      ...options,
    },
  });

/** A folder with these files, and ways to run programs in it. */
export function project(files = {}) {
  const folder = mkdtempSync(join(home, 'projects/project-'));
  const path = (name) => join(folder, name);
  const write = (name, text) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), text);
  };
  for (const [name, text] of Object.entries(files)) write(name, text);
  const start = (args, env = {}) => spawn(process.execPath, args, { cwd: folder, env: { ...process.env, ...env } });
  const node = async (...args) => {
    const child = start(args);
    const output = { stdout: '', stderr: '' };
    for (const name of Object.keys(output)) child[name].on('data', (chunk) => (output[name] += chunk));
    const [code] = await once(child, 'close');
    return { code, ...output };
  };
  const rowbound = (...args) => node(command(), ...args);
  const report = async (...args) => {
    const { stdout, stderr } = await rowbound('check', '--format', 'json', ...args);
    if (stdout === '') throw new Error(stderr);
    return JSON.parse(stdout);
  };
  const read = (name) => readFileSync(path(name), 'utf8');
  return { path, write, read, node, rowbound, report, start: (args, env) => start([command(), ...args], env) };
}

/** A mapper file whose first line is that of `body`. */
export const mapperXml = (body, namespace = 'shop') => `<mapper namespace="${namespace}">${body}</mapper>`;

/** The number of the first line that holds a text. */
export const lineOf = (source, text) => source.slice(0, source.indexOf(text)).split('\n').length;
