/** Which results to give, counted from 0. */
export interface PageRequest {
  readonly offset?: number;
  readonly limit: number;
}

/** One page of results, and how many there are in all. */
export interface Page<T> {
  readonly data: T[];
  readonly total: number;
  readonly offset: number;
  readonly limit: number;
}
