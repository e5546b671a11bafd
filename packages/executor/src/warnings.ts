import { RowboundError } from '@rowbound/reflection';

type WarningListener = (warning: RowboundError) => void;

/** Reports what is worth knowing and is no reason to fail a call. */
export class Warnings {
  private readonly reported = new WeakSet<object>();

  constructor(private readonly settings: { readonly onWarning?: WarningListener }) {}

  warn(message: string, cause?: unknown): void {
    warn(this.settings, new RowboundError('WARNING', message, cause === undefined ? {} : { cause }));
  }

  warnOnce(about: object, message: string, cause?: unknown): void {
    if (!this.reported.has(about)) this.warn(message, cause);
    this.reported.add(about);
  }
}

export function warn({ onWarning }: { readonly onWarning?: WarningListener }, warning: RowboundError): void {
  let { message, cause } = warning;
  try {
    if (onWarning) return onWarning(warning);
  } catch (error) {
    // Work that has committed must not seem to have failed.
    [message, cause] = [`onWarning failed at this warning: ${message}`, error];
  }
  process.emitWarning(message, { type: 'RowboundWarning', detail: cause instanceof Error ? cause.stack : undefined });
}
