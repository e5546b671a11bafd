import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { DEFAULT_PAIRS } from '../check/options';
import { nearestFile } from '../source/source-files';
import { check } from './check';
import { pairs, withProjectFlags } from './project-flags';

/** Runs a command, and gives its exit code. */
type Action = (...args: never[]) => Promise<number>;

function wholeNumber(written: string): number {
  if (!/^\d{1,9}$/.test(written)) throw new InvalidArgumentError('It must be a whole number, 0 or more.');
  return Number(written);
}

/** That of the package that users install, which lies above a workspace's own. */
function version(from = __dirname): string {
  const file = nearestFile('package.json', from);
  if (file === undefined) return 'unknown';
  const manifest = JSON.parse(readFileSync(file, 'utf8')) as { name: string; version: string };
  return manifest.name.startsWith('@rowbound/') ? version(join(dirname(file), '..')) : manifest.version;
}

/** The command line. It throws where commander would exit. */
export function program(finish: (code: number) => void, writeErr: (text: string) => void): Command {
  const root = new Command('rowbound')
    .description('Checks, generates, renders and runs the statements of a Rowbound project.')
    .version(version())
    .configureOutput({ writeErr })
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  const command = (usage: string, summary: string, action: Action, after: string): Command =>
    withProjectFlags(root.command(usage))
      .description(summary)
      .addHelpText('after', `\n${after.replace(/^ {4}/gm, '')}`)
      .action(async (...args) => finish(await action(...(args as never[]))));
  const format = (...choices: string[]): Option =>
    new Option('--format <format>', 'how to print').choices(choices).default(choices[0]);

  command(
    'check',
    'Find broken SQL, in every branch, and run none of it',
    check,
    `Examples:
      rowbound check
      rowbound check --xml mappers --schema schema.sql --sample orderBy=name
      rowbound check --url "$DATABASE_URL" --format github

    A comment that says rowbound-ignore, on or above a line, silences its findings.
    Exits with 0 if there is no error, 1 if there is, and 2 if it could not run.`,
  )
    .option('--sample <name=value>', 'text to try for a ${name} that calls fill in (repeatable)', pairs)
    .option(
      '--pairs <count>',
      `the most pairs of conditions to try for one statement (default: ${DEFAULT_PAIRS})`,
      wholeNumber,
    )
    .option('--strict', 'exit with 1 on warnings too')
    .addOption(format('text', 'json', 'github'));

  return root;
}
