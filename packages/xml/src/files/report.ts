import type { Problem } from '@rowbound/reflection';

export type Report = (problem: Problem) => void;

/** An attribute may be read more than once, and its fault is still one problem. */
export function onceEach(report: Report): Report {
  const seen = new Set<string>();
  return (problem) => {
    const key = `${problem.place}\n${problem.cause}`;
    if (!seen.has(key)) report(problem);
    seen.add(key);
  };
}
