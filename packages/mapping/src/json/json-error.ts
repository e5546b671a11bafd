import { type ErrorDetails, RowboundError } from '@rowbound/reflection';

/** The input of `fromJson` does not fit its class. The message quotes no value, and can be shown to the sender. */
export class JsonError extends RowboundError {
  override readonly name: string = 'JsonError';

  constructor(
    /** Such as `tasks[2].dueAt`. Empty for the input as a whole. */
    readonly path: string,
    problem: string,
    details?: ErrorDetails,
  ) {
    super('JSON', `${path || 'The input'} ${problem}.`, details);
  }
}
