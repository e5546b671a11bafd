import type { Attributes, Span, SpanKind, TracerProvider } from '@opentelemetry/api';
import { ConfigurationError, DatabaseError, type DatabaseInfo, type Interceptor } from '@rowbound/core';
import { checkOptions, FLAG, having, optional } from './option-check';

/** The options of `tracing`. */
export interface TracingOptions {
  /** Default: the one that is registered globally. */
  readonly tracerProvider?: { getTracer(name: string): unknown };
  /** False leaves out `db.query.text`, for SQL whose literals or `${}` hold private data. Default true. */
  readonly queryText?: boolean;
}

/** Makes an OpenTelemetry span for each statement that goes to the database, and each flush, commit and rollback. */
export function tracing(options: TracingOptions = {}): Interceptor {
  checkOptions('tracing', options, { tracerProvider: optional(having('getTracer')), queryText: optional(FLAG) });
  const api = loadApi();
  const tracer = ((options.tracerProvider as TracerProvider | undefined) ?? api.trace).getTracer('rowbound');
  const { CLIENT, INTERNAL } = api.SpanKind;

  function traced<T>(
    name: string,
    kind: SpanKind,
    attributes: Attributes,
    run: (span: Span) => Promise<T>,
  ): Promise<T> {
    return tracer.startActiveSpan(name, { kind, attributes }, async (span) => {
      try {
        return await run(span);
      } catch (error) {
        span.setAttributes(errorAttributes(error));
        span.setStatus({ code: api.SpanStatusCode.ERROR, message: error instanceof Error ? error.message : undefined });
        throw error;
      } finally {
        span.end();
      }
    });
  }

  const ending =
    (name: string): Interceptor['commit'] =>
    (invocation, next) => {
      const attributes = { ...databaseAttributes(invocation.session.database), 'db.operation.name': name };
      return traced(name, CLIENT, attributes, () => next(invocation));
    };

  return {
    name: 'tracing',
    execute(invocation, next) {
      const { statement, session, sql } = invocation;
      const attributes = databaseAttributes(session.database);
      attributes['db.query.summary'] = statement.id;
      if (options.queryText !== false) attributes['db.query.text'] = sql;
      return traced(statement.id, CLIENT, attributes, async (span) => {
        const result = await next(invocation);
        if (result.columns.length > 0) span.setAttribute('db.response.returned_rows', result.rows.length);
        return result;
      });
    },
    flush: (invocation, next) =>
      traced('flush', INTERNAL, {}, async (span) => {
        const summary = await next(invocation);
        for (const name of ['inserted', 'updated', 'deleted'] as const)
          span.setAttribute(`rowbound.flush.${name}`, summary[name]);
        return summary;
      }),
    commit: ending('COMMIT'),
    rollback: ending('ROLLBACK'),
  };
}

function databaseAttributes({ product, name, host, port }: DatabaseInfo): Attributes {
  return { 'db.system.name': product.toLowerCase(), 'db.namespace': name, 'server.address': host, 'server.port': port };
}

function errorAttributes(error: unknown): Attributes {
  // The conventions ask for MySQL's error number, and not its name.
  const number = error instanceof DatabaseError ? (error.cause as { errno?: number } | undefined)?.errno : undefined;
  const status = error instanceof DatabaseError ? (number?.toString() ?? error.databaseCode) : undefined;
  return {
    'db.response.status_code': status,
    'error.type': status ?? (error instanceof Error ? error.name : '_OTHER'),
  };
}

function loadApi(): typeof import('@opentelemetry/api') {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional peer
    return require('@opentelemetry/api') as typeof import('@opentelemetry/api');
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    const fix = 'Run: npm install @opentelemetry/api';
    throw new ConfigurationError([{ place: 'tracing', cause: '@opentelemetry/api is not installed.', fix }], { cause });
  }
}
