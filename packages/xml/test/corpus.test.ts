import { readFileSync } from 'node:fs';
import path from 'node:path';
import { isRaw, raw } from '@rowbound/sql';
import { loadStatements } from '@rowbound/xml';

const corpus = process.env.ROWBOUND_CORPUS;
if (!corpus) process.stdout.write('Skipped: the Activiti and JPetStore vectors need ROWBOUND_CORPUS.\n');

/** In a vector, the key "isListOption()" stands for a method that returns the key's value. */
function withMethods(value) {
  if (Array.isArray(value)) return value.map(withMethods);
  if (typeof value !== 'object' || value === null || isRaw(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) =>
      key.endsWith('()') ? [key.slice(0, -2), () => item] : [key, withMethods(item)],
    ),
  );
}

const tokens = (sql) => sql.match(/'[^']*'|\w+|\S/g).join(' ');

(corpus ? describe : describe.skip).each([
  { name: 'activiti', statements: 322, source: { configFile: 'org/activiti/db/mapping/mappings.xml' } },
  { name: 'jpetstore', statements: 25, source: { xml: 'mapper' } },
])('the files of $name', ({ name, statements: count, source }) => {
  let recorded, statements;

  beforeAll(async () => {
    const at = (file) => path.join(corpus, name, file);
    recorded = JSON.parse(readFileSync(at('vectors.json'), 'utf8'));
    statements = await loadStatements({
      ...Object.fromEntries(Object.entries(source).map(([option, file]) => [option, at(file)])),
      variables: recorded.variables,
      databaseId: recorded.databaseId ?? undefined,
    });
  });

  it('hold every statement', () => {
    expect(statements.ids).toHaveLength(count);
  });

  it("give MyBatis's SQL and values for every vector and method vector", () => {
    const vectors = [...recorded.vectors, ...recorded.methodVectors];
    expect(vectors.length).toBeGreaterThan(count);
    for (const { statement, params, sql, values } of vectors) {
      // Activiti's native queries take their whole text as a parameter, which must be marked as trusted.
      const trusted = typeof params?.sql === 'string' ? { ...params, sql: raw(params.sql) } : params;
      const rendered = statements.render(statement, withMethods(trusted));
      expect({ statement, sql: tokens(rendered.sql), values: rendered.values }).toEqual({
        statement,
        // For an empty list MyBatis leaves a dangling `in`, which no database takes. Here it matches nothing.
        sql: tokens(sql.replace(/ in$/, ' in (null) is true')),
        values,
      });
    }
  });
});
