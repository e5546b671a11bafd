import { readFileSync } from 'node:fs';
import path from 'node:path';
import { loadStatements } from '../src/load-statements';

const corpus = process.env.ROWBOUND_CORPUS;
if (!corpus) process.stdout.write('Skipped: the Activiti and JPetStore vectors need ROWBOUND_CORPUS.\n');

/** In a vector, the key "isListOption()" stands for a method that returns the key's value. */
function withMethods(value) {
  if (Array.isArray(value)) return value.map(withMethods);
  if (typeof value !== 'object' || value === null) return value;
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
  const at = (file) => path.join(corpus, name, file);
  let recorded, vectors;
  const load = (substitution?) =>
    loadStatements({
      ...Object.fromEntries(Object.entries(source).map(([option, file]) => [option, at(file)])),
      variables: recorded.variables,
      databaseId: recorded.databaseId ?? undefined,
      substitution,
    });

  function expectMatch(statements, { statement, params, sql, values }) {
    const rendered = statements.render(statement, withMethods(params));
    // For an empty list MyBatis leaves a dangling `in`, which no database takes. Here it matches nothing.
    const expected = tokens(sql.replace(/ in$/, ' in (null) is true'));
    expect([statement, tokens(rendered.sql), rendered.values]).toEqual([statement, expected, values]);
  }

  beforeAll(() => {
    recorded = JSON.parse(readFileSync(at('vectors.json'), 'utf8'));
    vectors = [...recorded.vectors, ...recorded.methodVectors];
  });

  it('hold every statement', async () => {
    expect((await load()).ids).toHaveLength(count);
  });

  it("give MyBatis's SQL and values for every vector and method vector", async () => {
    const statements = await load('unchecked');
    expect(vectors.length).toBeGreaterThan(count);
    for (const vector of vectors) expectMatch(statements, vector);
  });

  it('give the same with safe substitution, unless a parameter is whole SQL', async () => {
    const statements = await load();
    for (const vector of vectors) {
      if (vector.params?.sql === undefined) expectMatch(statements, vector);
      else expect(() => statements.render(vector.statement, withMethods(vector.params))).toThrow('raw()');
    }
  });
});
