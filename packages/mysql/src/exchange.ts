import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import type { RawRow } from '@rowbound/mapping';
import { BindingError } from '@rowbound/reflection';
import { LRUCache } from 'lru-cache';
import { type Field, readBinaryRow, readField, readTextRow } from './fields';
import { PayloadReader, PayloadWriter } from './payload';

/** A command of mysql2's, as far as we look at it. */
export interface DriverCommand {
  readonly sql?: unknown;
  /** The text of a command that prepares. */
  readonly query?: unknown;
  onResult?: (error: (Error & { readonly fatal?: boolean }) | null, ...results: unknown[]) => void;
}

/** All that Rowbound uses of a mysql2 connection. It has contract tests. */
export interface Mysql2Connection extends EventEmitter {
  readonly config: { readonly clientFlags: number; readonly stream?: unknown };
  readonly serverCapabilityFlags: number;
  readonly threadId: number;
  readonly stream: Duplex;
  readonly _mariadbExtendedMetadata?: boolean;
  serverStatus: number;
  addCommand(command: DriverCommand): unknown;
  writePacket(packet: PayloadWriter): void;
  _resetSequenceId(): void;
  query(sql: string, done: () => void): unknown;
  end(): unknown;
}

interface Packet {
  readonly buffer: Buffer;
  readonly offset: number;
  readonly end: number;
  asError(encoding: string): Error;
}

/** The bits of a server's status. */
export const STATUS = { inTransaction: 1, autocommit: 2, moreResults: 8, cursorOpen: 64, lastRowSent: 128 } as const;
const [OK, LOCAL_FILE, EOF, ERROR] = [0, 0xfb, 0xfe, 0xff];

/** What a request is answered with. For a fetch, the fields of the rows that come. */
export type Expected = 'nothing' | 'statement' | 'text' | 'binary' | 'cursor' | readonly Field[];

type Steps = Generator<void, void, PayloadReader>;

/** The server describes the columns with each result. Equal descriptions give one object, which has one row mapper. */
const described = new LRUCache<string, readonly Field[]>({
  max: 2000,
  maxSize: 4_000_000,
  sizeCalculation: (_, key) => key.length,
});

/**
 * One request and its answer, as a command in mysql2's queue. mysql2's own commands cannot open a cursor on the server,
 * and they convert values by the settings of the connection, which may be the user's.
 */
export class Exchange implements DriverCommand {
  /** Of the first result that has columns. */
  fields: readonly Field[] | undefined;
  readonly rows: RawRow[] = [];
  affected = 0;
  insertId: number | bigint = 0;
  /** Such as `Rows matched: 2  Changed: 1  Warnings: 0`. */
  info = '';
  warnings = 0;
  status = 0;
  hasCursor = false;
  statementId = 0;
  marks = 0;
  private steps: Steps | undefined;
  private refusal: Error | undefined;

  constructor(
    private readonly raw: Mysql2Connection,
    private readonly request: PayloadWriter,
    private readonly expected: Expected,
    /** mysql2 calls it too, when the connection is lost. */
    readonly onResult: (error: Error | null) => void,
  ) {}

  /** Called with no packet to start, and then with each packet until it gives true. */
  execute(packet: Packet | undefined): boolean {
    if (!this.steps) {
      this.raw._resetSequenceId();
      this.raw.writePacket(this.request);
      this.steps = this.read();
    }
    if (packet?.buffer[packet.offset] === ERROR) {
      this.onResult(packet.asError('utf8'));
      return true;
    }
    const payload = packet && new PayloadReader(packet.buffer, packet.offset, packet.end);
    const { done = false } = this.steps.next(payload as PayloadReader);
    if (done) this.onResult(this.refusal ?? null);
    return done;
  }

  private *read(): Steps {
    const { expected } = this;
    if (expected === 'nothing') return;
    if (expected === 'statement') return yield* this.readStatement(yield);
    if (typeof expected === 'object') return yield* this.readRows(expected, true);
    do {
      const header = yield;
      const first = header.buffer[header.at];
      if (first === OK) this.readOk(header);
      else if (first === LOCAL_FILE) {
        this.refusal = new BindingError('`load data local` has no input here. Run it through knex.');
        this.raw.writePacket(new PayloadWriter());
        this.readOk(yield);
      } else {
        const fields = yield* this.readFields(Number(header.lengthCoded()));
        this.fields ??= fields;
        // A procedure that uses a cursor of its own may set this bit too.
        this.hasCursor = expected === 'cursor' && (this.status & STATUS.cursorOpen) !== 0;
        if (!this.hasCursor) yield* this.readRows(fields, this.rows.length === 0 && this.fields === fields);
      }
    } while (this.status & STATUS.moreResults);
  }

  private *readStatement(header: PayloadReader): Steps {
    header.skip(1);
    this.statementId = header.unsigned(4);
    const [columns, marks] = [header.unsigned(2), header.unsigned(2)];
    this.marks = marks;
    // The marks' descriptions, and their closing packet.
    for (let left = marks + Math.sign(marks); left > 0; left--) yield;
    if (columns > 0) this.fields = yield* this.readFields(columns);
  }

  private *readFields(count: number): Generator<void, readonly Field[], PayloadReader> {
    const extended = this.raw._mariadbExtendedMetadata === true;
    const packets: PayloadReader[] = [];
    let key = String(extended);
    while (packets.length < count) {
      const payload = yield;
      packets.push(payload);
      key += payload.buffer.toString('latin1', payload.at, payload.end);
    }
    this.readEof(yield);
    let fields = described.get(key);
    if (!fields) described.set(key, (fields = packets.map((payload) => readField(payload, extended))));
    return fields;
  }

  private *readRows(fields: readonly Field[], keeps: boolean): Steps {
    const readRow = this.expected === 'text' ? readTextRow : readBinaryRow;
    for (;;) {
      const payload = yield;
      if (payload.buffer[payload.at] === EOF && payload.end - payload.at < 9) return this.readEof(payload);
      if (keeps) this.rows.push(readRow(payload, fields));
    }
  }

  private readOk(payload: PayloadReader): void {
    payload.skip(1);
    this.affected = Number(payload.lengthCoded());
    this.insertId = payload.lengthCoded();
    this.noteStatus(payload.unsigned(2));
    this.warnings = payload.unsigned(2);
    this.info = payload.at < payload.end ? payload.text() : '';
  }

  private readEof(payload: PayloadReader): void {
    payload.skip(1);
    this.warnings = payload.unsigned(2);
    this.noteStatus(payload.unsigned(2));
  }

  /** mysql2 escapes the user's values by another of these bits, which must stay that of the user's `sql_mode`. */
  private noteStatus(status: number): void {
    const shared = STATUS.inTransaction | STATUS.autocommit;
    this.status = status;
    this.raw.serverStatus = (this.raw.serverStatus & ~shared) | (status & shared);
  }
}
