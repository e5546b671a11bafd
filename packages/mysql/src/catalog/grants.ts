import type { QualifiedName } from '@rowbound/dialect';
import { placedTokens, unquoteName } from '@rowbound/sql-text';
import { mysqlSyntax } from '../syntax';

interface Grant {
  /** MySQL can take a right on all databases back for one of them. */
  readonly isRevoked: boolean;
  /** In lower case. Those on single columns are left out. */
  readonly privileges: readonly string[];
  /** Undefined for all. */
  readonly schema: string | undefined;
  readonly table: string | undefined;
}

/** A role's rights, from `show grants`: unlike `information_schema`, that includes those which come through other roles. */
export class Grants {
  private readonly grants: readonly Grant[];

  constructor(
    lines: readonly string[],
    private readonly fold: (name: string) => string,
  ) {
    this.grants = lines.flatMap((line) => readGrant(line) ?? []);
  }

  onTable(privilege: string, { schema, name }: QualifiedName): boolean {
    const isOnIt = (grant: Grant): boolean =>
      this.fold(grant.table ?? '') === this.fold(name) && this.fold(grant.schema ?? '') === this.fold(schema);
    return this.onSchema(privilege, schema) || this.giving(privilege).some(isOnIt);
  }

  onSchema(privilege: string, schema: string): boolean {
    const reaching = this.giving(privilege).filter(
      (grant) => grant.table === undefined && likePattern(this.fold(grant.schema ?? '%')).test(this.fold(schema)),
    );
    return reaching.length > 0 && !reaching.some(({ isRevoked }) => isRevoked);
  }

  private giving(privilege: string): Grant[] {
    return this.grants.filter(
      ({ privileges }) => privileges.includes(privilege) || privileges.includes('all privileges'),
    );
  }
}

/** Undefined for the grant of a role, and for rights on a routine or another user. */
function readGrant(line: string): Grant | undefined {
  const tokens = placedTokens(line, mysqlSyntax).filter(({ depth }) => depth === 0);
  const on = tokens.findIndex(({ word }) => word === 'on');
  if (on < 0 || tokens[on + 2]?.text !== '.') return undefined;
  const nameAt = (at: number): string | undefined => {
    const { kind, text } = tokens[at] ?? { text: '*' };
    if (text === '*') return undefined;
    return kind === 'word' ? text : unquoteName(text);
  };
  const words = tokens.slice(1, on).map(({ word }) => word);
  return {
    isRevoked: tokens[0]?.word === 'revoke',
    privileges: words.join(' ').split(' , '),
    schema: nameAt(on + 1),
    table: nameAt(on + 3),
  };
}

/** A grant names its databases as `like` does. */
function likePattern(pattern: string): RegExp {
  const source = pattern.replace(/\\?./gsu, (part) => {
    if (part === '%') return '.*';
    if (part === '_') return '.';
    return `\\u{${([...part].at(-1)?.codePointAt(0) ?? 0).toString(16)}}`;
  });
  return new RegExp(`^${source}$`, 'su');
}
