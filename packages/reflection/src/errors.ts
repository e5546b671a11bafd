/** What an error knows beside its message. */
export interface ErrorDetails {
  readonly statementId?: string;
  readonly cause?: unknown;
}

/** The base of every error that Rowbound raises. Branch on the class or on `code`; messages may be reworded. */
export class RowboundError extends Error {
  override readonly name: string = 'RowboundError';
  /** The statement that was running, where there was one. */
  statementId: string | undefined;

  constructor(
    readonly code: string,
    message: string,
    details: ErrorDetails = {},
  ) {
    super(details.statementId ? `${details.statementId}: ${message}` : message, 'cause' in details ? details : {});
    this.statementId = details.statementId;
  }
}

/** One fault in a statement, a mapping or an option. */
export interface Problem {
  /** `file:line`, `Class.method`, or the name of an option. */
  readonly place: string;
  readonly cause: string;
  /** The likely fix, as a sentence. */
  readonly fix?: string;
  readonly file?: string;
  readonly line?: number;
}

/** Faults found while loading. One error lists them all. */
export class ConfigurationError extends RowboundError {
  override readonly name: string = 'ConfigurationError';

  constructor(
    readonly problems: readonly Problem[],
    details?: ErrorDetails,
  ) {
    const lines = problems.map(({ place, cause, fix }) => `${place}: ${cause}${fix ? ` ${fix}` : ''}`);
    const message = lines.length === 1 ? lines.join('') : [`${lines.length} problems:`, ...lines].join('\n  ');
    super('CONFIGURATION', message, details);
  }
}

/** The arguments of a call cannot become SQL and values. Nothing was sent. */
export class BindingError extends RowboundError {
  override readonly name: string = 'BindingError';

  constructor(message: string, details?: ErrorDetails) {
    super('BINDING', message, details);
  }
}

/** A row cannot become an object, or an object a row. */
export class MappingError extends RowboundError {
  override readonly name: string = 'MappingError';

  constructor(message: string, details?: ErrorDetails) {
    super('MAPPING', message, details);
  }
}

/** Names the statement in an error raised by a stage that does not know it. Other errors pass as they are. */
export function inStatement<E>(error: E, statementId: string): E {
  if (error instanceof RowboundError && error.statementId === undefined) {
    const message = `${statementId}: ${error.message}`;
    error.stack = error.stack?.replace(error.message, () => message);
    error.message = message;
    error.statementId = statementId;
  }
  return error;
}
