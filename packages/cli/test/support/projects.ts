import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';

export const ROOT = join(__dirname, '../../../..');

const home = realpathSync(mkdtempSync(join(tmpdir(), 'rowbound-cli-')));
let executable;

afterAll(() => rmSync(home, { recursive: true, force: true }));
symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'));

/** The command as one bundle, so that a project's `rowbound` is another copy than the command's own. */
function command() {
  if (executable) return executable;
  executable = join(home, 'cli.cjs');
  const entryPoints = [join(ROOT, 'packages/cli/src/main.ts')];
  buildSync({
    entryPoints,
    outfile: executable,
    bundle: true,
    packages: 'external',
    platform: 'node',
    logLevel: 'error',
  });
  return executable;
}

export const tsconfig = (options = {}) =>
  JSON.stringify({
    compilerOptions: {
      ...{ target: 'es2022', module: 'preserve', strict: true, skipLibCheck: true, noEmit: true, types: ['node'] },
      lib: ['es2023', 'esnext.disposable', 'esnext.decorators'],
      paths: { rowbound: [join(ROOT, 'packages/core/src/index.ts')] },
      ...options,
    },
  });

/** A folder with these files, and ways to run programs in it. */
export function project(files = {}) {
  const folder = mkdtempSync(join(home, 'project-'));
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
