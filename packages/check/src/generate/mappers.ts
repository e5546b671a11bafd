import type { Loaded } from '@rowbound/core/internal';
import type { Statement } from '@rowbound/mapping';
import { snakeCase } from '@rowbound/reflection';
import type { Placeholder } from '@rowbound/sql';
import { Findings } from '../findings/findings';
import type { Project } from '../project/project';
import type { Server } from '../project/server';
import { placeholderKey, StatementCheck } from '../rules/statement-check';
import { statementContext } from '../rules/statement-context';
import { block, columnType, type GeneratedFile, isSpecialMember, memberKey, moduleText, Namer, quoted } from './code';
import { parameterOf } from './parameter-types';
import { type RowContext, rowType } from './row-types';

const DECORATORS = { select: 'Select', insert: 'Insert', update: 'Update', delete: 'Delete' } as const;
const IMPORTS = ['Delete', 'Insert', 'type Lazy', 'mapped', 'Mapper', 'type RawSql', 'Select', 'Update'];
/** What a mark of each kind takes, where that is more than what such a column arrives as. */
const TAKES: Readonly<Record<string, string>> = {
  int8: 'number | bigint',
  decimal: 'string | number',
  date: 'string | Date',
};

const lastPart = (id: string): string => id.slice(id.lastIndexOf('.') + 1);

/** A module for each XML namespace. With a server, rows and parameters get the types that it reports. */
export async function generateMappers(
  project: Project,
  loaded: Loaded,
  server: Server | undefined,
  files: Namer,
): Promise<GeneratedFile[]> {
  const { registry } = loaded;
  const statements = registry.statements().filter(({ place }) => place.file !== undefined);
  const checks = new Map<Statement, StatementCheck>();
  if (server) {
    const context = statementContext({ ...project.given, pairs: 0 }, loaded, server, new Findings());
    for (const statement of statements) checks.set(statement, new StatementCheck({ statement }, context));
    for (const check of checks.values()) await check.run();
  }
  const context: RowContext = {
    registry,
    autoMapping: project.options.autoMapping ?? 'partial',
    columnsOf: (statement) => [...(checks.get(statement)?.results.values() ?? [])].map(({ columns }) => columns),
  };
  const inferred = (statement: Statement) => (placeholder: Placeholder) => {
    const type = checks.get(statement)?.parameters.get(placeholderKey(placeholder));
    return type && ((!type.array && TAKES[type.kind]) || columnType(type, registry.handlers));
  };

  const classes = new Namer();
  return [...new Set(statements.map(({ namespace }) => namespace))].map((namespace) => {
    const name = classes.type(lastPart(namespace));
    const [types, members] = [new Namer(), new Namer()];
    types.unique(name);
    const interfaces = new Map<string, string>();
    const declare = (wanted: string, body: string): string => {
      if (!body.startsWith('{')) return body;
      if (!interfaces.has(body)) interfaces.set(body, types.type(wanted));
      return interfaces.get(body) as string;
    };
    const own = statements.filter((statement) => statement.namespace === namespace);
    const idOf = (statement: Statement): string => statement.id.slice(namespace.length + 1);
    for (const statement of own) members.unique(idOf(statement));
    const methods = own.map((statement) => {
      const { kind, results } = statement;
      const id = idOf(statement);
      const parameter = parameterOf(statement, inferred(statement), (body) => declare(`${id}_params`, body));
      const rowName =
        typeof results.reference === 'string' ? lastPart(results.reference).replace(/(?:Result)?Map$/, '') : id;
      const row = kind === 'select' && declare(`${rowName}_row`, rowType(statement, context));
      const head = isSpecialMember(id) ? `(${quoted(id)})\n${members.member(id)}` : `()\n${memberKey(id)}`;
      const signature = `(${parameter ? `${parameter.name}: ${parameter.type}` : ''}): Promise<${row ? `${row}[]` : 'number'}>`;
      return `@${DECORATORS[kind]}${head}${signature} ${block([`return mapped(${parameter?.name ?? ''});`])}`;
    });
    const text = moduleText(IMPORTS, [
      ...[...interfaces].map(([body, type]) => `export interface ${type} ${body}`),
      `@Mapper(${quoted(namespace)})\nexport class ${name} ${block([methods.join('\n\n')])}`,
    ]);
    return { name: `${files.unique(snakeCase(name).replaceAll('_', '-').replace(/^-/, ''))}.ts`, text };
  });
}
