import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { samplesOf } from '../samples.mjs';

/** The README's program, its two halves, and what it says that it prints. */
export const program = samplesOf('README.md')[0].code;
export const [classes, main] = program.split(/(?=async function main)/);
const printed = program.match(/\/\/ (\[ Account .*)/)[1];

/** An empty folder outside the repository, with a PostgreSQL schema of its own. */
export class UserProject {
  /** `source` is what to install in place of the name `rowbound`. */
  static async create(folder, source) {
    const project = new UserProject(folder, source);
    project.write('package.json', '{ "private": true }');
    await project.admin.connect();
    return project;
  }

  constructor(folder, source) {
    this.folder = folder;
    this.source = source;
    this.schema = `rowbound_${basename(folder)}_${process.pid}`;
    const url = new URL(process.env.DATABASE_URL);
    url.searchParams.set('options', `-c search_path=${this.schema}`);
    this.admin = new pg.Client(url.href);
    // The repository's own commands must not stand in for those that the project lacks.
    const path = process.env.PATH.split(delimiter).filter((each) => !each.endsWith(join('node_modules', '.bin')));
    const quiet = { NO_COLOR: '1', npm_config_audit: 'false', npm_config_fund: 'false', npm_config_yes: 'false' };
    this.env = { ...process.env, ...quiet, PATH: path.join(delimiter), DATABASE_URL: url.href };
  }

  write(name, text) {
    mkdirSync(dirname(join(this.folder, name)), { recursive: true });
    writeFileSync(join(this.folder, name), text);
  }

  /** Runs commands as the manual writes them, and gives their output. It rejects at the first that fails. */
  async run(script) {
    const options = { cwd: this.folder, env: this.env };
    return (await promisify(execFile)('bash', ['-euc', script], options)).stdout;
  }

  install(script) {
    return this.run(script.replace(/(?<= )rowbound(?=\s|$)/m, `'${this.source}'`));
  }

  emptySchema() {
    return this.admin.query(`drop schema if exists ${this.schema} cascade; create schema ${this.schema}`);
  }

  /** Runs a form of the README's program. */
  async expectAccount(how, script) {
    await this.emptySchema();
    const output = (await this.run(script)).replace(/\s+/g, ' ').trim();
    assert.equal(output, printed, `${how}: ${output}`);
    console.log(`ok: ${how}`);
  }

  async close() {
    await this.admin.query(`drop schema if exists ${this.schema} cascade`);
    await this.admin.end();
  }
}
