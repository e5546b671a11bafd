import type { Problem } from './errors';

/** Where something was written. A decorated method has a `name` and no file. */
export interface Place {
  readonly name: string;
  readonly file?: string;
  readonly line?: number;
}

export function onLine({ name, file }: Place, line: number | undefined): Place {
  return { name, file, line };
}

export function problemAt({ name, file, line }: Place, cause: string, fix?: string): Problem {
  if (file === undefined) return { place: name, cause, fix };
  return { place: line === undefined ? file : `${file}:${line}`, cause, fix, file, line };
}
