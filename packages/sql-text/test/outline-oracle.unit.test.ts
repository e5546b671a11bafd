import { loadModule, parseSync } from 'libpg-query';
import { outlineOf } from '@rowbound/sql-text';
import { corpusFile, describeIf, mysql, postgres, SqlGenerator, sqlite, withMarks } from '@rowbound/testing';
import { SYNTAXES } from './support/syntaxes';
import { usesByOutline, usesByParser } from './support/table-uses';

const SEED = Number(process.env.ROWBOUND_SEED ?? 1);
const RUNS = Number(process.env.ROWBOUND_RUNS ?? 400);

beforeAll(() => loadModule());

function generated(database) {
  const generator = new SqlGenerator(database, SEED);
  return Array.from({ length: RUNS }, (_, run) => (run % 2 ? generator.select() : generator.write()));
}

function expectAgreement(sql, { stmts }) {
  const outlined = outlineOf(sql, SYNTAXES.postgres).statements.map(usesByOutline);
  expect([sql, outlined]).toEqual([sql, stmts.map(({ stmt }) => usesByParser(stmt))]);
}

test("the verbs and tables of generated statements are those that PostgreSQL's parser finds", () => {
  for (const statement of generated(postgres)) {
    const { sql } = withMarks(statement, SYNTAXES.postgres.mark);
    expectAgreement(sql, parseSync(sql));
  }
});

test.each(Object.entries({ postgres, mysql, sqlite }))(
  'on %s, they are those that the generator used',
  (name, database) => {
    for (const statement of generated(database)) {
      const { sql } = withMarks(statement, SYNTAXES[name].mark);
      const [{ verb, unsure, tables }] = outlineOf(sql, SYNTAXES[name]).statements;
      const namesOf = (list) => [...new Set(list.map((table) => table.name.key))].sort();
      const all = [...new Set([...statement.reads, ...statement.writes])].sort();
      expect([sql, verb, unsure, namesOf(tables.filter(({ cte }) => !cte))]).toEqual([
        sql,
        statement.verb,
        undefined,
        all,
      ]);
      // On MySQL, every table of a join that is written to counts as written.
      const written = name === 'mysql' ? expect.arrayContaining(statement.writes) : statement.writes;
      expect([sql, namesOf(tables.filter(({ isWritten }) => isWritten))]).toEqual([sql, written]);
    }
  },
);

describeIf(process.env.ROWBOUND_CORPUS)('on the corpus', () => {
  test.each(['activiti', 'jpetstore'])("%s's verbs and tables are those that PostgreSQL's parser finds", (project) => {
    const { vectors } = JSON.parse(corpusFile(`${project}/vectors.json`));
    const texts = new Set(vectors.flatMap(({ sql }) => sql ?? []));
    let compared = 0;
    for (const text of texts) {
      const sql = text.replaceAll('?', () => '$1');
      const tree = parsedOrUndefined(sql);
      if (!tree) continue;
      expectAgreement(sql, tree);
      compared++;
    }
    expect(compared).toBeGreaterThan(texts.size * 0.8);
  });
});

/** Some of MyBatis's own texts are not valid SQL. */
function parsedOrUndefined(sql) {
  try {
    return parseSync(sql);
  } catch {
    return undefined;
  }
}
