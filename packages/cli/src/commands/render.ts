import { inspect } from 'node:util';
import { Project } from '@rowbound/check/internal';
import type { Loaded } from '@rowbound/core/internal';
import type { Statement } from '@rowbound/mapping';
import { inStatement } from '@rowbound/reflection';
import { scanSql, type SqlSyntax } from '@rowbound/sql-text';
import { jsonText } from '../report/rows';
import { painter, warningText } from '../report/text';
import { configOf, type ProjectFlags } from './project-flags';

export interface StatementFlags extends ProjectFlags {
  readonly params?: { readonly value: unknown };
  readonly format: string;
}

/** The statement of an id, or of a method that names an XML statement by another id. */
export function statementOf({ registry, mappers }: Loaded, id: string): Statement {
  const methods = [...mappers.values()].flatMap(({ type, namespace, methods }) =>
    methods.filter(({ name }) => id === `${type.name}.${name}` || id === `${namespace}.${name}`),
  );
  const shortened = registry.statements().filter((statement) => statement.id.endsWith(`.${id}`));
  return methods[0]?.statement ?? (shortened.length === 1 ? shortened[0] : undefined) ?? registry.statement(id);
}

export async function render(id: string, flags: StatementFlags): Promise<number> {
  const project = await Project.resolve((await configOf(flags)).options, false);
  const dialect = await project.offlineDialect();
  const loaded = await project.compile(dialect);
  for (const warning of project.warnings) process.stderr.write(`${warningText(warning, painter(process.stderr))}\n`);
  const statement = statementOf(loaded, id);
  try {
    const { sql, values, placeholders } = statement.render(flags.params?.value);
    loaded.registry.handlers.bind(values, placeholders);
    const bound = values.map((value, position) => {
      const shown = inspect(value, { breakLength: Infinity, depth: null, maxArrayLength: null, maxStringLength: null });
      return `-- ${position + 1}. ${placeholders[position]?.path} = ${shown}\n`;
    });
    const text = `${tidy(sql, dialect.syntax)}\n${bound.join('')}`;
    process.stdout.write(flags.format === 'json' ? jsonText({ sql, values }) : text);
    return 0;
  } catch (error) {
    throw inStatement(error, statement.id);
  }
}

/** Without the blank lines and indents that elements leave behind. Text in quotes stays as it is. */
function tidy(sql: string, syntax: SqlSyntax): string {
  return scanSql(sql, syntax)
    .map(({ start, text }, at, tokens) => {
      const gap = sql.slice(tokens[at - 1]?.end ?? start, start);
      return (gap.includes('\n') ? '\n' : gap && ' ') + text;
    })
    .join('');
}
