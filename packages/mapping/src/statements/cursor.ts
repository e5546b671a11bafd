/** A stream of results. Leaving a `for await` loop in any way frees its connection. */
export interface Cursor<T> extends AsyncIterableIterator<T>, AsyncDisposable {}
