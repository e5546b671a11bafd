import { context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { Cook, databases, failureOf, Jar, Jars, openOn, PANTRY, writer } from '@rowbound/testing';
import { tracing } from 'rowbound/plugins';

const providerFor = (exporter) => new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
const exporter = new InMemorySpanExporter();
beforeAll(() => {
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(providerFor(exporter));
});
afterEach(() => exporter.reset());
afterAll(() => (trace.disable(), context.disable()));

test('without @opentelemetry/api the plugins load, and tracing gives the install command', async () => {
  jest.doMock('@opentelemetry/api', () => {
    throw Object.assign(new Error('Cannot find module'), { code: 'MODULE_NOT_FOUND' });
  });
  await jest.isolateModulesAsync(async () => {
    const plugins = await import('rowbound/plugins');
    expect(plugins.auditColumns().name).toBe('auditColumns');
    expect(() => plugins.tracing()).toThrow('npm install @opentelemetry/api');
  });
  jest.dontMock('@opentelemetry/api');
});

describe.each(databases)('tracing on $name', (database) => {
  const open = (options) => {
    const mappers = [Jars, Cook, writer('insert into note values (1, #{words})')];
    return openOn(database, PANTRY, { mappers, entities: [Jar], plugins: [tracing(options)] });
  };

  test("a statement is a client span under the caller's, with the database's attributes", async () => {
    const { db, url } = await open();
    const parent = await trace.getTracer('app').startActiveSpan('request', async (span) => {
      await db.getMapper(Jars).shelved();
      return span.spanContext().spanId;
    });
    const [span, ...others] = exporter.getFinishedSpans();
    expect([span.name, span.kind, span.parentSpanContext.spanId, others]).toEqual([
      'Jars.shelved',
      SpanKind.CLIENT,
      parent,
      [],
    ]);
    const { hostname, port, pathname } = new URL(url);
    const server = { 'server.address': hostname, 'server.port': Number(port), 'db.namespace': pathname.slice(1) };
    expect(span.attributes).toEqual({
      'db.system.name': expect.stringMatching(
        { PostgreSQL: /^postgresql$/, MySQL: /^(mysql|mariadb)$/, SQLite: /^sqlite$/ }[database.name],
      ),
      'db.query.summary': 'Jars.shelved',
      'db.query.text': expect.stringMatching(/^select j.id/),
      'db.response.returned_rows': 3,
      ...(hostname ? server : { 'db.namespace': pathname }),
    });
  });

  test("a failure has the server's code, and no value", async () => {
    const { db } = await open();
    await failureOf(db.transaction(() => db.insert('Writer.write', 'private')));
    const [failed, rollback] = exporter.getFinishedSpans();
    const code = { PostgreSQL: '23505', MySQL: '1062', SQLite: 'SQLITE_CONSTRAINT_PRIMARYKEY' }[database.name];
    expect(failed.attributes).toMatchObject({ 'db.response.status_code': code, 'error.type': code });
    expect([failed.status.code, rollback.attributes['db.operation.name']]).toEqual([SpanStatusCode.ERROR, 'ROLLBACK']);
    expect(JSON.stringify([failed.attributes, failed.status, failed.events])).not.toContain('private');
  });

  test("a flush's statements are its children", async () => {
    const { db } = await open();
    await db.unitOfWork(async (work) => void ((await work.get(Jar, 1)).grams = 5));
    const [update, flush, commit] = exporter.getFinishedSpans().slice(-3);
    expect([flush.name, flush.attributes['rowbound.flush.updated'], commit.name]).toEqual(['flush', 1, 'COMMIT']);
    expect(update.parentSpanContext.spanId).toBe(flush.spanContext().spanId);
  });

  test('takes a provider, and can leave out the SQL', async () => {
    const own = new InMemorySpanExporter();
    const { db } = await open({ tracerProvider: providerFor(own), queryText: false });
    await db.getMapper(Cook).write('a');
    expect(own.getFinishedSpans().map(({ name, attributes }) => [name, attributes['db.query.text']])).toEqual([
      ['Cook.write', undefined],
    ]);
    expect(exporter.getFinishedSpans()).toEqual([]);
  });
});
