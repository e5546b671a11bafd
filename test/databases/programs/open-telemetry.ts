import { context, SpanStatusCode, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { registerInstrumentations } from '@opentelemetry/instrumentation';
import { KnexInstrumentation } from '@opentelemetry/instrumentation-knex';
import { MySQL2Instrumentation } from '@opentelemetry/instrumentation-mysql2';
import { PgInstrumentation } from '@opentelemetry/instrumentation-pg';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';

const [url, library] = process.argv.slice(2);
const instrumentations = {
  pg: () => new PgInstrumentation({ addSqlCommenterCommentToQueries: true }),
  mysql2: () => new MySQL2Instrumentation({ addSqlCommenterCommentToQueries: true }),
  knex: () => new KnexInstrumentation(),
};

// Spans stay in this list: there is no exporter, and no detector of resources.
const started = [];
const collector = { onStart: (span) => started.push(span), onEnd() {}, async forceFlush() {}, async shutdown() {} };
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [collector] }));
registerInstrumentations({ instrumentations: [instrumentations[library]()] });

void import('./traced-work').then(async ({ work }) => {
  const tracer = trace.getTracer('test');
  const results = await work(url, (name, step) =>
    tracer.startActiveSpan(name, (span) => step().finally(() => span.end())),
  );
  const names = new Map(started.map((span) => [span.spanContext().spanId, span.name]));
  const spans = started.map((span) => ({
    sql: span.attributes['db.query.text'],
    parent: names.get(span.parentSpanContext?.spanId),
    failed: span.status.code === SpanStatusCode.ERROR,
    ended: span.ended,
  }));
  console.log(JSON.stringify({ results, spans }));
});
