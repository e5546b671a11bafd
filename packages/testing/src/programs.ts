import { existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterFile } from './clean-up';

/** The repository's folder. */
export const ROOT = join(__dirname, '../../..');

/** Writes a TypeScript file and the sources that it imports as one JavaScript file, unless that is there already. */
export function bundle(entry, outfile) {
  if (existsSync(outfile)) return outfile;
  const { buildSync } = createRequire(__filename)('esbuild');
  const options = { bundle: true, packages: 'external', platform: 'node', target: 'node20', logLevel: 'error' };
  buildSync({ ...options, entryPoints: [entry], outfile });
  return outfile;
}

const programs = new Map();

/** The path of a file that Node can run in place of a TypeScript program. It starts far sooner than under tsx. */
export function compiledProgram(entry) {
  if (!programs.has(entry)) {
    // Inside the repository, the program finds the installed packages.
    mkdirSync(join(ROOT, '.tmp'), { recursive: true });
    const folder = mkdtempSync(join(ROOT, '.tmp', 'program-'));
    afterFile(() => rmSync(folder, { recursive: true }));
    programs.set(entry, bundle(entry, join(folder, 'program.cjs')));
  }
  return programs.get(entry);
}
