import { runCheck } from '@rowbound/check/internal';
import { githubReport } from '../report/github';
import { painter, printable, textReport } from '../report/text';
import { configOf, type Pairs, type ProjectFlags } from './project-flags';

export interface CheckFlags extends ProjectFlags {
  readonly sample?: Pairs;
  readonly pairs?: number;
  readonly only?: readonly string[];
  readonly exclude?: readonly string[];
  readonly verbose?: boolean;
  readonly strict?: boolean;
  readonly format: 'text' | 'json' | 'github';
}

/** One line that is rewritten, on a terminal only. */
function progress(text: string): void {
  const { stderr } = process;
  if (stderr.isTTY && process.env.TERM !== 'dumb')
    stderr.write(`\r\x1b[K${printable(text).slice(0, (stderr.columns || 80) - 1)}`);
}

export async function check(flags: CheckFlags): Promise<number> {
  const { options, loadedFiles } = await configOf(flags);
  const given = new Map<string, string[]>();
  for (const [name, value] of flags.sample ?? []) given.set(name, [...(given.get(name) ?? []), value]);
  const overrides = {
    samples: given.size > 0 ? { ...options.samples, ...Object.fromEntries(given) } : options.samples,
    pairs: flags.pairs ?? options.pairs,
    only: flags.only ?? options.only,
    exclude: flags.exclude ? [options.exclude ?? [], flags.exclude].flat() : options.exclude,
    strict: flags.strict ?? options.strict,
  };
  const report = await runCheck({ ...options, ...overrides }, { loadedFiles, progress }).finally(() => progress(''));
  const formats = {
    text: () => textReport(report, painter(process.stdout), flags.verbose),
    json: () => `${JSON.stringify(report, undefined, 2)}\n`,
    github: () => githubReport(report),
  };
  process.stdout.write(formats[flags.format]());
  return report.ok ? 0 : 1;
}
