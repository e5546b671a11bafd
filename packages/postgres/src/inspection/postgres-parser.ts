import { RowboundError } from '@rowbound/reflection';
import { LRUCache } from 'lru-cache';
import { translateError } from '../error-translation';
import type { Exchange, PgClient, PostgresWire } from '../wire';

export interface PgError extends Error {
  readonly code?: string;
  readonly severity?: string;
  readonly position?: string;
  readonly hint?: string;
}

/** What the server says of one text. */
export interface Parsed {
  readonly error?: PgError;
  fields?: Exchange['fields'];
  readonly parameterTypes: readonly number[];
}

const LOCK_WAIT_MS = 20_000;
const MOST_PARSED_AHEAD = 200;

/** Sends Parse and Describe, and never Bind or Execute. */
export class PostgresParser {
  private readonly parsedAhead = new LRUCache<string, Promise<Parsed | undefined>>({ max: MOST_PARSED_AHEAD });
  /** Those of the round trip under way. */
  private answers: Parsed[] | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly wire: PostgresWire,
    { connection }: PgClient,
  ) {
    connection.on('parameterDescription', ({ dataTypeIDs }: { dataTypeIDs: number[] }) => {
      this.answers?.push({ parameterTypes: dataTypeIDs, fields: undefined });
    });
    connection.on('rowDescription', ({ fields }: Pick<Parsed, 'fields'>) => {
      const last = this.answers?.at(-1);
      if (last) last.fields = fields;
    });
    // Ahead of pg's listener, which starts the next round trip.
    connection.prependListener('readyForQuery', () => (this.answers = undefined));
  }

  /** The connection takes one request at a time, so any other waits for this. */
  async idle(): Promise<void> {
    await this.queue;
  }

  /** `types` are declared for the marks, by position. */
  async parse(text: string, types: readonly number[]): Promise<Parsed> {
    const known = types.length === 0 ? await this.parsedAhead.get(text) : undefined;
    if (!known) await this.idle();
    const parsed = known ?? ((await this.roundTrip([text], types))[0] as Parsed);
    const { error } = parsed;
    if (!error || !isFailure(error)) return parsed;
    if (error.code !== '57014' && error.code !== '55P03') throw translateError(error, []);
    const fix = 'Wait for the migration or other transaction that locks its tables.';
    throw new RowboundError('TIMEOUT', `The server did not prepare a statement in time. ${fix}`);
  }

  /** A round trip costs more than the parsing of a text, so these share one. */
  parseAhead(texts: readonly string[]): void {
    const fresh = [...new Set(texts)].filter((text) => !this.parsedAhead.has(text));
    if (fresh.length < 2) return;
    const answers = this.queue.then(() => this.parseAll(fresh));
    this.queue = answers;
    for (const [position, text] of fresh.entries()) {
      const answer = answers.then((all) => all[position]);
      this.parsedAhead.set(text, answer);
    }
  }

  private async parseAll(texts: readonly string[]): Promise<Parsed[]> {
    const answers: Parsed[] = [];
    while (answers.length < texts.length) {
      answers.push(...(await this.roundTrip(texts.slice(answers.length), [])));
      const error = answers.at(-1)?.error;
      if (error && isFailure(error)) break;
    }
    return answers;
  }

  /** The server skips the texts after one that it refuses. */
  private async roundTrip(texts: readonly string[], declared: readonly number[]): Promise<Parsed[]> {
    const answers: Parsed[] = [];
    const types = Array.from(declared, (oid) => oid ?? 0);
    let timer: NodeJS.Timeout | undefined;
    const { error } = await this.wire.exchange((protocol) => {
      this.answers = answers;
      timer = setTimeout(() => this.wire.cancel(1000), LOCK_WAIT_MS);
      for (const text of texts) {
        protocol.parse({ text, types });
        protocol.describe({ type: 'S' });
      }
      protocol.sync();
    });
    clearTimeout(timer);
    return error ? [...answers, { error, parameterTypes: [] }] : answers;
  }
}

/** It is about the server or the connection, and says nothing of the text. */
function isFailure({ severity, code = '' }: PgError): boolean {
  return severity === undefined || /^(?:08|57|53|55P03)/.test(code);
}
