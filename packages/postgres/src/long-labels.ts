import { MappingError } from '@rowbound/reflection';
import { restoreCase } from './alias-case';
import { writtenLabels } from './written-labels';

const LONGEST_NAME = 63;
/** A cut never splits a character, so it may fall up to three bytes short. */
const MAY_BE_CUT = LONGEST_NAME - 3;

/** The server cuts names at 63 bytes, and folds unquoted ones. This gives each label back as the statement wrote it. */
export function restoreLabels(labels: readonly string[], sql: string): readonly string[] {
  return restoreCase(restoreLength(labels, sql), sql);
}

function restoreLength(labels: readonly string[], sql: string): readonly string[] {
  if (labels.every((label) => Buffer.byteLength(label) < MAY_BE_CUT)) return labels;
  const names = writtenLabels(sql).flatMap((written) => written?.key ?? []);
  return labels.map((label) => {
    const written = [...new Set(names.filter((name) => name.startsWith(label) && cut(name) === label))];
    if (written.length <= 1) return written[0] ?? label;
    const both = written.map((name) => `"${name}"`).join(' and ');
    throw new MappingError(`PostgreSQL cuts names at 63 bytes, which makes ${both} the same. Shorten these aliases.`);
  });
}

function cut(name: string): string {
  return name.slice(0, new TextEncoder().encodeInto(name, new Uint8Array(LONGEST_NAME)).read);
}
