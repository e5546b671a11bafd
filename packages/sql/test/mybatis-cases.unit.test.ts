import { compileSql } from '../src/compile-sql';
import cases from './dynamic-sql.json';
import * as outcomes from './support/outcomes';

// The cases are model-written. Their SQL and values were recorded from MyBatis 3.5.19.

const tokens = (sql) => sql.match(/'[^']*'|\w+|\S/g);
const run = ({ script, fragments, params }) =>
  compileSql(script, { fragments, substitution: 'unchecked' }).render(params);

describe('where MyBatis does what the author meant', () => {
  it.each(cases.filter(({ kind }) => kind === 'same'))('$id gives the same SQL and values', (recorded) => {
    const { sql, values } = run(recorded);
    expect(tokens(sql)).toEqual(tokens(recorded.sql));
    expect(values).toEqual(recorded.values);
  });
});

describe.each(['trap', 'error', 'quirk'])("MyBatis's %s", (kind) => {
  const ofKind = cases.filter((recorded) => recorded.kind === kind).map((c) => ({ ...c, ours: outcomes[kind][c.id] }));

  it.each(ofKind.filter(({ ours }) => !ours.code))('$id renders', (recorded) => {
    const { sql, values } = run(recorded);
    expect({ sql: sql.replace(/\s+/g, ' ').trim(), values }).toEqual(recorded.ours);
  });

  it.each(ofKind.filter(({ ours }) => ours.code))('$id is refused', (recorded) => {
    const { code, message } = recorded.ours;
    expect(() => run(recorded)).toThrow(expect.objectContaining({ code, message: expect.stringContaining(message) }));
  });
});
