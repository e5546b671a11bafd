/** A stretch of a text, as offsets for `slice`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export function contains(outer: Span | undefined, inner: Span): boolean {
  return outer !== undefined && outer.start <= inner.start && inner.end <= outer.end;
}
