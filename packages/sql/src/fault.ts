import { BindingError, type Place, problemAt } from '@rowbound/reflection';

/** Raised by code that knows what is wrong but not where. Its caller makes a problem or a `BindingError` of it. */
export class Fault extends Error {
  constructor(
    message: string,
    readonly fix?: string,
  ) {
    super(message);
  }
}

/** Cuts the author's text to a length that suits a message. */
export function excerpt(text: string): string {
  return text.length > 120 ? `${text.slice(0, 117)}...` : text;
}

/** Something written in a statement. */
export interface Origin {
  /** As written, such as `#{id}` or `test="id != null"`. */
  readonly source: string;
  readonly place: Place;
}

export function bindingError({ source, place }: Origin, error: unknown): BindingError {
  if (error instanceof BindingError) return error;
  const where = excerpt(source) + (place.file === undefined ? '' : ` (${problemAt(place, '').place})`);
  if (error instanceof Fault) return new BindingError(`${where}: ${error.message}${error.fix ? ` ${error.fix}` : ''}`);
  // The message of the application's own error may hold a value, so it stays in the cause.
  return new BindingError(`${where}: a getter, method or function threw an error. See the cause.`, { cause: error });
}
