import { ConfigurationError, Reflector } from '@rowbound/reflection';
import { compileScript } from '../../src/compile-script';
import { parseMarkup } from '../../src/parse/parse-markup';

const plain = {
  mark: () => '?',
  backslashEscapes: false,
  postgresQuoting: false,
  mysqlQuoting: false,
  backticks: false,
  brackets: false,
};

export const postgres = {
  ...plain,
  mark: (position) => `$${position}`,
  postgresQuoting: true,
  listTest: (_items, negated, mark) => (negated ? `<> all(${mark})` : `= any(${mark})`),
};
export const mysql = { ...plain, backslashEscapes: true, mysqlQuoting: true, backticks: true };
export const sqlite = { ...plain, backticks: true, brackets: true };

export const place = { name: 'Hives.find', file: 'hives.xml' };

/** Compiles a decorator's text, for PostgreSQL unless the options say otherwise. */
export function compile(text, { mode = 'decorator', ...options } = {}) {
  const problems = [];
  const report = (problem) => problems.push(problem);
  const defaults = { place, syntax: postgres, reflector: new Reflector(), report };
  const script = compileScript(parseMarkup(text, mode, place, report), { ...defaults, ...options });
  if (problems.length > 0) throw new ConfigurationError(problems);
  return script;
}

/** The SQL on one line, followed by the values. */
export function render(text, parameter?, options?) {
  const { sql, values } = compile(text, options).render(parameter);
  return [sql.replace(/\s+/g, ' ').trim(), ...values];
}

export function problemsOf(action) {
  try {
    action();
  } catch (error) {
    if (error instanceof ConfigurationError) return error.problems;
    throw error;
  }
  return [];
}
