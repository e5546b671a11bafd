import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { ConfigurationError, type Problem } from '@rowbound/reflection';

const folders: string[] = [];

afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** Writes files into a new folder, and gives a function from a name in it to its path. */
export function writeFiles(files: Record<string, string | Buffer>): (name?: string) => string {
  const folder = mkdtempSync(path.join(tmpdir(), 'rowbound-xml-'));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    writeFileSync(path.join(folder, name), content);
  }
  return (name = '') => path.join(folder, name);
}

export function writeFile(content: string | Buffer): string {
  return writeFiles({ 'file.xml': content })('file.xml');
}

/** The body starts on line 1. */
export function mapper(body: string, namespace = 'shop'): string {
  return `<mapper namespace="${namespace}">${body}</mapper>`;
}

export async function problemsOf(loading: Promise<unknown>): Promise<readonly Problem[]> {
  const error = await loading.then(
    () => undefined,
    (reason: unknown) => reason,
  );
  if (error instanceof ConfigurationError) return error.problems;
  throw error ?? new Error('Nothing was refused.');
}

export const squeeze = (sql: string): string => sql.replace(/\s+/g, ' ').trim();
