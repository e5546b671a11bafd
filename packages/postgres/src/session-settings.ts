import { BindingError, ConfigurationError } from '@rowbound/reflection';
import { scanSql } from '@rowbound/sql-text';
import { postgresSyntax } from './syntax';
import type { Protocol, PostgresWire } from './wire';

/** The server reports each change of these, whoever makes it. */
const NAMES = ['DateStyle', 'client_encoding', 'standard_conforming_strings', 'TimeZone'];

/** The settings of one connection that decide how the server reads SQL and spells dates. */
export class SessionSettings {
  /** True where they are known to be the server's defaults, so that a statement needs no check. */
  areUsual = false;
  isUtc = false;
  private values: Map<string, string> | undefined;

  constructor(
    private readonly wire: PostgresWire,
    protocol: Protocol,
  ) {
    protocol.on('parameterStatus', ({ parameterName, parameterValue }: Record<string, string>) => {
      if (!NAMES.includes(parameterName as string)) return;
      this.values?.set(parameterName as string, parameterValue as string);
      this.areUsual = false;
    });
  }

  /** Makes the settings fit for this statement, or refuses it. */
  async prepareFor(sql: string): Promise<void> {
    if (!this.values) {
      // The reports at the start of the connection came before we listened.
      const { rows } = await this.wire.simple(NAMES.map((name) => `show ${name}`).join('; '));
      this.values = new Map(NAMES.map((name, index) => [name, String(rows[index]?.[0])]));
    }
    const [dateStyle, encoding, conforming, zone = ''] = this.values.values();
    this.isUtc = /^(?:Etc\/)?(?:UTC|GMT)$/i.test(zone);
    if (encoding !== 'UTF8') {
      const cause = `Its client_encoding is ${encoding}, and pg sends UTF-8.`;
      throw new ConfigurationError([{ place: 'connection', cause, fix: 'Leave that setting: the server converts.' }]);
    }
    // pg cannot read the other styles either. The order of day and month in input stays the user's.
    if (!dateStyle?.startsWith('ISO')) await this.wire.simple('set DateStyle = ISO');
    this.areUsual = conforming === 'on';
    if (!this.areUsual && hasBackslashInQuotes(sql)) {
      throw new BindingError(
        'With standard_conforming_strings off, a backslash in quotes could end them early. ' +
          "Bind the text with #{}, write E'…', or turn that setting on.",
      );
    }
  }
}

function hasBackslashInQuotes(sql: string): boolean {
  if (!sql.includes('\\')) return false;
  return scanSql(sql, postgresSyntax).some(
    ({ kind, text }) => kind === 'string' && !/^e'/i.test(text) && text.includes('\\'),
  );
}
