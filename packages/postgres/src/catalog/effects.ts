import { isPlainStatement, NO_EFFECTS, type SchemaEffect, schemaEffects } from '@rowbound/dialect';
import type { Expression, OutlinedStatement } from '@rowbound/sql-text';
import { postgresSyntax } from '../syntax';

/** The settings that decide what a bare name means, as `set`, `reset` and `set_config` spell them. */
const SETTINGS = /^["']?(?:search_path|schema|role|session_authorization|authorization|all)["']?$/i;

export function effectsOf(sql: string, values: readonly unknown[]): readonly SchemaEffect[] {
  if (isPlainStatement(sql) && !/set_config/i.test(sql)) return NO_EFFECTS;
  return schemaEffects(sql, postgresSyntax, (statement) => ownEffects(statement, values));
}

function ownEffects({ verb, tokens, calls }: OutlinedStatement, values: readonly unknown[]): readonly SchemaEffect[] {
  // A block of code may do anything.
  if (verb === 'do') return ['ddl', 'switch'];
  if (verb === 'discard') return ['temporary ddl', 'switch'];
  if (verb === 'set' || verb === 'reset') {
    const [setting] = tokens.slice(1).filter(({ word }) => word !== 'local' && word !== 'session');
    if (!SETTINGS.test(setting?.text ?? '')) return NO_EFFECTS;
    return [tokens[1]?.word === 'local' ? 'local switch' : 'switch'];
  }
  return calls
    .filter(({ name }) => name.key === 'set_config')
    .flatMap(({ arguments: [setting, , isLocal] }): SchemaEffect[] => {
      const name = textOf(setting, values);
      if (name !== undefined && !SETTINGS.test(name)) return [];
      return [textOf(isLocal, values)?.toLowerCase() === 'true' ? 'local switch' : 'switch'];
    });
}

/** Undefined unless the argument is one plain literal or one bound value. */
function textOf(argument: Expression | undefined, values: readonly unknown[]): string | undefined {
  const [part, ...more] = argument?.parts ?? [];
  if (more.length > 0) return undefined;
  if (part?.kind === 'literal') return /^['\w.]+$/.test(part.token.text) ? part.token.text : undefined;
  return part?.kind === 'mark' && part.position < values.length ? String(values[part.position]) : undefined;
}
