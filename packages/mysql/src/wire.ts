import type { EventEmitter } from 'node:events';
import type { RawRow } from '@rowbound/mapping';
import { BindingError, ConfigurationError } from '@rowbound/reflection';
import { type DriverCommand, Exchange, type Expected, type Mysql2Connection, STATUS } from './exchange';
import type { PayloadWriter } from './payload';
import { closeRequest, pingRequest, queryRequest } from './requests';
import { READ_SETTINGS, type SessionSettings, sessionSettings } from './session-settings';

const QUERY_ATTRIBUTES = 0x8000000;
/** One statement that leaves the session's settings as they are. */
const HARMLESS = /^\s*(?:select|insert|update|delete|with|begin|commit|rollback|savepoint|release)\b[^;]*;?\s*$/i;
const RESETS = new Set(['ChangeUser', 'ResetConnection']);

/**
 * Shares a mysql2 connection with knex. Each side's commands run under its own session settings, which are switched
 * only when the side changes, and the transaction's state is known after the commands of both.
 */
export class MysqlWire {
  readonly hasAttributes: boolean;
  private settings: SessionSettings | undefined;
  private isStale = true;
  private isOurs = false;

  constructor(
    readonly raw: Mysql2Connection,
    /** Statements prepared so far are of no use. */
    private readonly outdate: () => void,
  ) {
    if (typeof raw.serverStatus !== 'number' || raw._mariadbExtendedMetadata === undefined) {
      const cause = "This mysql2 is too old to tell a transaction's state and a column's type.";
      throw new ConfigurationError([{ place: 'connection', cause, fix: 'Run: npm install mysql2@latest' }]);
    }
    this.hasAttributes = (raw.config.clientFlags & raw.serverCapabilityFlags & QUERY_ATTRIBUTES) !== 0;
    const add = raw.addCommand.bind(raw);
    raw.addCommand = (command) => {
      if (!(command instanceof Exchange)) this.admit(command);
      return add(command);
    };
  }

  get inTransaction(): boolean {
    return (this.raw.serverStatus & STATUS.inTransaction) !== 0;
  }

  /** Reads the session's settings, unless they are known. */
  learn(): Promise<void> | undefined {
    if (!this.isStale) return undefined;
    this.handOver(false);
    this.isStale = false;
    return this.exchange(queryRequest(READ_SETTINGS, this.hasAttributes), 'text').then(
      ({ rows }) => {
        const settings = sessionSettings(rows[0] as RawRow);
        if (this.settings && settings.key !== this.settings.key) this.outdate();
        this.settings = settings;
      },
      (error: unknown) => {
        this.isStale = true;
        throw error;
      },
    );
  }

  /** Sends a request under our settings. */
  send(request: PayloadWriter, expected: Expected): Promise<Exchange> {
    const { maxPacket, enter } = this.settings as SessionSettings;
    // The server would drop the connection.
    if (request.length() > maxPacket) {
      const size = `The statement takes ${request.length()} bytes, and the server's max_allowed_packet is ${maxPacket}`;
      return Promise.reject(new BindingError(`${size}. Send less at a time, or raise that setting.`));
    }
    if (!this.isOurs) this.switchBy(enter);
    this.isOurs = true;
    return this.exchange(request, expected);
  }

  /** Runs SQL that has no values, under whichever settings are in force. */
  control(sql: string): Promise<Exchange> {
    return this.exchange(queryRequest(sql, this.hasAttributes), 'text');
  }

  /** The server does not answer this. */
  close(statementId: number): void {
    this.raw.addCommand(new Exchange(this.raw, closeRequest(statementId), 'nothing', () => {}));
  }

  /** Gives the session its own settings back, ahead of a statement that may change them. */
  handOver(mayChange: boolean): void {
    if (this.isOurs) this.switchBy(this.settings?.leave);
    this.isOurs = false;
    this.isStale ||= mayChange;
  }

  /** Sends a request under whichever settings are in force. */
  exchange(request: PayloadWriter, expected: Expected): Promise<Exchange> {
    return new Promise((resolve, reject) => {
      const exchange: Exchange = new Exchange(this.raw, request, expected, (error) =>
        error ? this.afterError(error, () => reject(error)) : resolve(exchange),
      );
      this.raw.addCommand(exchange);
    });
  }

  /** The next command is queued with no wait, and must not run under the wrong settings. */
  private switchBy(sql: string | undefined): void {
    if (sql === undefined) return;
    const done = (error: Error | null): void => void (error && this.raw.stream.destroy());
    this.raw.addCommand(new Exchange(this.raw, queryRequest(sql, this.hasAttributes), 'text', done));
  }

  /** An error does not say whether it ended the transaction. The answer to a ping does. */
  private afterError(error: Error & { readonly fatal?: boolean }, then: () => void): void {
    const mayBeOpen = this.inTransaction || !(this.raw.serverStatus & STATUS.autocommit);
    if (error.fatal || !mayBeOpen || !('sqlState' in error)) return then();
    this.raw.addCommand(new Exchange(this.raw, pingRequest(), 'text', then));
  }

  private admit(command: DriverCommand): void {
    const sql = command.sql ?? command.query;
    const resets = RESETS.has(command.constructor.name);
    if (typeof sql !== 'string' && !resets) return;
    this.handOver(typeof sql !== 'string' || !HARMLESS.test(sql));
    if (resets) this.outdate();
    const { onResult } = command;
    if (!onResult) {
      // A stream's error reaches its reader at once, so the commonest end of a transaction cannot wait for the ping.
      (command as EventEmitter).prependListener('error', (error: Error & { readonly sqlState?: string }) => {
        this.afterError(error, () => {});
        if (error.sqlState === '40001') this.raw.serverStatus &= ~STATUS.inTransaction;
      });
      return;
    }
    command.onResult = (error, ...results) => {
      const report = (): void => onResult.call(command, error, ...results);
      if (error) this.afterError(error, report);
      else report();
    };
  }
}
