import type { EventEmitter } from 'node:events';
import { connect, type Socket } from 'node:net';
import { markDisposed, type RawConnection, type TransactionState } from '@rowbound/dialect';
import type { RawRow } from '@rowbound/mapping';
import { ConfigurationError } from '@rowbound/reflection';

/** pg's protocol object, which it hands to a submittable. pg-cursor rests on the same calls. */
export interface Protocol extends EventEmitter {
  readonly stream: Socket;
  query(text: string): void;
  parse(message: { name?: string; text: string; types?: readonly number[] }): void;
  bind(message: { statement?: string; values?: readonly (string | Buffer | null)[] }): void;
  describe(message: { type: 'S' | 'P'; name?: string }): void;
  execute(): void;
  close(message: { type: 'S'; name: string }): void;
  sync(): void;
  sendCopyFail(reason: string): void;
}

export interface PgClient extends EventEmitter, RawConnection {
  readonly connection: Protocol;
  readonly pipeline?: boolean;
  readonly host: string;
  readonly port: number;
  readonly processID: number;
  readonly secretKey: number;
  readonly _txStatus?: string | null;
  query(submittable: object): unknown;
}

export interface PgField {
  readonly name: string;
  readonly dataTypeID: number;
}

const STATES: Record<string, TransactionState> = { I: 'idle', T: 'open', E: 'failed' };
const CANCEL_REQUEST = 80877102;
const CANCEL_WITHIN_MS = 1000;
/** What pg says when its own `query_timeout` passes. It leaves the statement running. */
export const QUERY_TIMEOUT = 'Query read timeout';

/** One round trip: what was sent, and what came back. It is what pg calls a submittable. */
export class Exchange {
  readonly rows: RawRow[] = [];
  fields: readonly PgField[] | undefined;
  parameterTypes: readonly number[] = [];
  /** How many statements completed, and the last one's command tag. */
  completed = 0;
  tag = '';
  error: Error | undefined;
  /** pg sets this, to stop its timer, where the user's settings have `query_timeout`. */
  callback: (() => void) | undefined;

  constructor(
    private readonly wire: PostgresWire,
    private readonly write: (protocol: Protocol) => void,
    private readonly resolve: (exchange: Exchange) => void,
  ) {}

  submit(protocol: Protocol): void {
    protocol.stream.cork();
    try {
      this.wire.active = this;
      this.write(protocol);
    } finally {
      protocol.stream.uncork();
    }
  }

  handleRowDescription({ fields }: { fields: PgField[] }): void {
    this.fields = fields;
  }

  handleDataRow({ fields }: { fields: RawRow }): void {
    this.rows.push(fields);
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.completed++;
    this.tag = text;
  }

  /**
   * The server's own error is followed by its transaction state, which is worth the wait. If that never comes the error
   * is `fatal`, whatever its severity: that word is translated, and a PANIC may follow a commit.
   */
  handleError(error: Error): void {
    const isSent = this.wire.active === this;
    this.error ??= error;
    if (isSent && 'severity' in error) return;
    if (isSent && error.message === QUERY_TIMEOUT) void this.wire.cancel(CANCEL_WITHIN_MS);
    Object.assign(this.error, { fatal: true });
    this.finish();
  }

  handleCopyInResponse(protocol: Protocol): void {
    protocol.sendCopyFail('COPY FROM STDIN has no input here');
    protocol.sync();
  }

  handleReadyForQuery(): void {}
  handleEmptyQuery(): void {}
  handleCopyData(): void {}

  finish(): void {
    if (this.wire.active === this) this.wire.active = undefined;
    this.callback?.();
    this.resolve(this);
  }
}

/**
 * Speaks the extended protocol through a pg client. pg's own queries cannot ask for a statement's parameter types, or
 * send BEGIN with a statement, and they describe the result anew at each run.
 */
export class PostgresWire {
  active: Exchange | undefined;
  state: TransactionState;

  constructor(
    private readonly client: PgClient,
    /** Hears every command that completes on the connection, knex's too. */
    onCommand: (tag: string) => void,
  ) {
    requireUsable(client);
    const protocol = client.connection;
    // A pool of pg's does not listen while a client is out, and an error that nobody hears ends the process.
    client.on('error', () => markDisposed(client));
    this.state = STATES[client._txStatus ?? 'I'] ?? 'idle';
    // Ahead of pg's listener, which submits the next query in its queue.
    protocol.prependListener('readyForQuery', ({ status }: { status: string }) => {
      this.state = STATES[status] ?? 'failed';
      this.active?.finish();
    });
    // pg rejects a query of knex's at the error, which may come well ahead of the new state.
    protocol.prependListener('errorMessage', () => {
      if (this.state === 'open') this.state = 'failed';
    });
    protocol.on('commandComplete', ({ text }: { text: string }) => onCommand(text));
    protocol.on('parameterDescription', ({ dataTypeIDs }: { dataTypeIDs: number[] }) => {
      if (this.active) this.active.parameterTypes = dataTypeIDs;
    });
    protocol.on('end', () => this.active?.handleError(new Error('Connection terminated unexpectedly')));
  }

  /** Never rejects: a failure is in `Exchange.error`. `write` must end with a Sync or be a simple query. */
  exchange(write: (protocol: Protocol) => void): Promise<Exchange> {
    return new Promise((resolve) => this.client.query(new Exchange(this, write, resolve)));
  }

  async simple(sql: string): Promise<Exchange> {
    const exchange = await this.exchange((protocol) => protocol.query(sql));
    if (exchange.error) throw exchange.error;
    return exchange;
  }

  /** Resolves once the server has taken the request, or cannot be reached. */
  async cancel(withinMs: number): Promise<void> {
    const { host, port, processID, secretKey, connection } = this.client;
    const { remoteAddress, remotePort } = connection.stream;
    const remote = remoteAddress && remotePort ? { host: remoteAddress, port: remotePort } : undefined;
    const address = host.startsWith('/') ? { path: `${host}/.s.PGSQL.${port}` } : remote;
    if (!address) return;
    const message = Buffer.alloc(16);
    [16, CANCEL_REQUEST, processID, secretKey].forEach((word, index) => message.writeInt32BE(word, index * 4));
    const socket = connect({ ...address, timeout: withinMs });
    socket.on('timeout', () => socket.destroy()).on('error', () => socket.destroy());
    socket.resume().write(message);
    await new Promise((resolve) => socket.on('close', resolve));
  }

  destroy(): void {
    this.client.connection.stream.destroy();
  }
}

function requireUsable({ connection, pipeline }: PgClient): void {
  if (connection && !pipeline) return;
  const [cause, fix] = pipeline
    ? ["pg's `pipeline` mode takes none but pg's own queries.", 'Turn it off for this pool.']
    : ['pg-native is not supported.', "Use pg's own client, and unset NODE_PG_FORCE_NATIVE."];
  throw new ConfigurationError([{ place: 'connection', cause, fix }]);
}

/** A statement with no values or rows, inside a longer exchange. */
export function writeCommand(protocol: Protocol, text: string): void {
  protocol.parse({ text });
  protocol.bind({});
  protocol.execute();
}
