import {
  type DriverConnection,
  type DriverCursor,
  type Outcome,
  type SqlRequest,
  TimeoutError,
  type TransactionState,
} from '@rowbound/dialect';
import type { ResultColumn } from '@rowbound/mapping';
import { BindingError } from '@rowbound/reflection';
import type { BoundSql } from '@rowbound/sql-text';
import { LRUCache } from 'lru-cache';
import { ColumnTypes } from './column-types';
import { fitComparisons, NUMBER } from './comparisons';
import { type Exchange, type Mysql2Connection, STATUS } from './exchange';
import type { Field } from './fields';
import { keyReader } from './insert-ids';
import { killQuery, type Mysql2Client } from './kill-query';
import { callWithOutputs } from './out-parameters';
import { executeRequest, fetchRequest, prepareRequest, queryRequest } from './requests';
import { shapeOf, type StatementShape } from './statement-shape';
import { MysqlWire } from './wire';

/** The server's default allows 16,382 in all, for 151 connections. */
const MOST_PREPARED = 100;
const LONGEST_PREPARED = 64 * 1024;
const KEPT_VERBS = new Set(['select', 'insert', 'replace', 'update', 'delete', 'call']);
const [UNKNOWN_STATEMENT, TRUNCATED_VALUE, NOT_PREPARABLE, TOO_MANY_PREPARED, OUTDATED] = [
  1243, 1292, 1295, 1461, 1615,
];
const NO_COLUMNS: readonly ResultColumn[] = [];

interface Prepared {
  readonly id: number;
  readonly marks: number;
}

const errnoOf = (error: unknown): unknown => (error as { errno?: unknown }).errno;
const columnLists = new WeakMap<readonly Field[], readonly ResultColumn[]>();

/** Runs statements on one MySQL or MariaDB connection, and keeps the recent ones prepared. */
export class MysqlConnection implements DriverConnection {
  private readonly wire: MysqlWire;
  private readonly prepared = new LRUCache<string, Prepared>({
    max: MOST_PREPARED,
    dispose: ({ id }) => this.wire.close(id),
  });
  private readonly columnTypes = new ColumnTypes((sql) => this.query(sql));
  private readonly cursors = new Set<number>();
  /** Set from a cancel until the next request, which must wait for it so as not to be hit. */
  private killing: Promise<void> | undefined;

  constructor(
    private readonly raw: Mysql2Connection,
    readonly client: Mysql2Client,
  ) {
    this.wire = new MysqlWire(raw, () => {
      this.prepared.clear();
      this.columnTypes.clear();
    });
  }

  get state(): TransactionState {
    return this.wire.inTransaction ? 'open' : 'idle';
  }

  async run(request: SqlRequest): Promise<Outcome> {
    if (this.killing) await this.afterKill();
    const learning = this.wire.learn();
    if (learning) await learning;
    // With autocommit off, a statement outside a transaction opens one that nobody would end.
    const mustEnd = !(this.raw.serverStatus & (STATUS.autocommit | STATUS.inTransaction));
    if (!mustEnd) return this.dispatch(request);
    const outcome = await this.dispatch(request);
    if (this.wire.inTransaction) await this.wire.control('commit');
    return outcome;
  }

  async control(sql: string): Promise<void> {
    if (this.killing) await this.afterKill();
    try {
      await this.wire.control(sql);
    } finally {
      if (!this.wire.inTransaction) for (const id of this.cursors) this.closeCursor(id);
    }
  }

  /** The columns of a statement, which is prepared and not run. */
  async describe(sql: string): Promise<readonly ResultColumn[]> {
    await this.wire.learn();
    const { statementId, fields = [] } = await this.wire.send(prepareRequest(sql), 'statement');
    this.wire.close(statementId);
    return columnsOf(fields);
  }

  cancel(withinMs: number): void {
    this.killing ??= killQuery(this.raw, this.client, withinMs);
  }

  destroy(): void {
    this.raw.stream.destroy();
  }

  private async afterKill(): Promise<void> {
    await this.killing;
    this.killing = undefined;
  }

  private async dispatch(request: SqlRequest): Promise<Outcome> {
    const { prepare = false, fetch, outputs, wantsKeys } = request;
    if (outputs) {
      const run = async (part: BoundSql): Promise<Outcome> =>
        outcomeOf(await this.execute(part, false), shapeOf(part.sql));
      return callWithOutputs(request, outputs, run);
    }
    const shape = shapeOf(request.sql);
    const bound =
      shape.compared.size > 0 || request.values.some(Array.isArray)
        ? await fitComparisons(request, this.columnTypes)
        : request;
    if (!KEPT_VERBS.has(shape.verb)) this.columnTypes.clear();
    if (shape.changesSession) return outcomeOf(await this.changeSession(bound), shape);
    const keeps = prepare && KEPT_VERBS.has(shape.verb);
    const readKeys = wantsKeys ? await keyReader(bound, (sql) => this.query(sql)) : undefined;
    const answer = await this.execute(bound, keeps, fetch !== undefined && shape.verb === 'select');
    if (this.killing && shape.hidesCancel) throw new TimeoutError('The statement was cancelled.');
    if (answer.warnings > 0 && shape.verb === 'select') await this.requireWholeValues(bound.values);
    if (answer.hasCursor) return this.cursor(answer, fetch as number).read();
    return readKeys ? { ...outcomeOf(answer, shape), insertIds: await readKeys(answer) } : outcomeOf(answer, shape);
  }

  /** Changes the connection's own settings, as it would through knex. */
  private async changeSession({ sql, values }: BoundSql): Promise<Exchange> {
    const statement = values.length > 0 ? await this.prepare(sql) : undefined;
    this.wire.handOver(true);
    if (!statement) return this.wire.control(sql);
    const { id } = statement;
    try {
      const request = executeRequest({ id, values, cursor: false }, this.wire.hasAttributes);
      return await this.wire.exchange(request, 'binary');
    } finally {
      this.wire.close(id);
    }
  }

  private query(sql: string): Promise<Exchange> {
    return this.wire.send(queryRequest(sql, this.wire.hasAttributes), 'text');
  }

  private async execute(bound: BoundSql, reuses: boolean, cursor = false, isRetry = false): Promise<Exchange> {
    const { sql, values } = bound;
    const keeps = reuses && !cursor && sql.length <= LONGEST_PREPARED;
    let statement = keeps ? this.prepared.get(sql) : undefined;
    try {
      if (!statement) {
        statement = await this.prepare(sql);
        if (keeps) this.prepared.set(sql, statement);
      }
      const { id, marks } = statement;
      if (marks !== values.length) {
        const fix = 'Write each value as #{name}, outside quotes and comments.';
        throw new BindingError(`The statement has ${marks} \`?\` marks for ${values.length} values. ${fix}`);
      }
      if (this.killing) throw new TimeoutError('The statement was cancelled.');
      const answer = await this.wire.send(
        executeRequest({ id, values, cursor }, this.wire.hasAttributes),
        cursor ? 'cursor' : 'binary',
      );
      answer.statementId = id;
      if (answer.hasCursor) this.cursors.add(id);
      return answer;
    } catch (error) {
      const errno = errnoOf(error);
      if (errno === NOT_PREPARABLE && values.length === 0) return await this.query(sql);
      // Each of these is raised before the statement does anything, unless a routine of the user's raised it.
      const heals = errno === TOO_MANY_PREPARED ? !statement : errno === UNKNOWN_STATEMENT || errno === OUTDATED;
      if (!heals) throw error;
      this.prepared.clear();
      if (isRetry || (statement && shapeOf(sql).verb === 'call')) throw error;
      return await this.execute(bound, reuses, cursor, true);
    } finally {
      if (statement && !keeps && !this.cursors.has(statement.id)) this.wire.close(statement.id);
    }
  }

  private async prepare(sql: string): Promise<Prepared> {
    const { statementId, marks } = await this.wire.send(prepareRequest(sql), 'statement');
    return { id: statementId, marks };
  }

  /** A select takes `'7 or so'` for 7 with only a warning, where other databases fail. */
  private async requireWholeValues(values: readonly unknown[]): Promise<void> {
    const texts = values.filter((value) => typeof value === 'string').filter((text) => !NUMBER.test(text));
    if (texts.length === 0) return;
    for (const [, errno, message] of (await this.query('show warnings')).rows) {
      const quoted =
        Number(errno) === TRUNCATED_VALUE
          ? /'([^]*?)(?:\.\.\.)?'(?: for column .*)?$/.exec(String(message))?.[1]
          : undefined;
      if (
        quoted === undefined ||
        !texts.some((text) => (quoted.length < 100 ? text === quoted : text.startsWith(quoted)))
      )
        continue;
      throw Object.assign(new Error(String(message)), {
        code: 'ER_TRUNCATED_WRONG_VALUE',
        errno: TRUNCATED_VALUE,
        sqlState: '22007',
      });
    }
  }

  private cursor({ statementId, fields = [] }: Exchange, size: number): DriverCursor {
    const cursor: DriverCursor = {
      close: async () => this.closeCursor(statementId),
      read: async () => {
        await this.wire.learn();
        const { rows, status } = await this.wire.send(fetchRequest(statementId, size), fields);
        const isLast = (status & STATUS.lastRowSent) !== 0 || rows.length === 0;
        if (isLast) this.closeCursor(statementId);
        return { columns: columnsOf(fields), rows, count: rows.length, more: isLast ? undefined : cursor };
      },
    };
    return cursor;
  }

  private closeCursor(id: number): void {
    if (this.cursors.delete(id)) this.wire.close(id);
  }
}

function columnsOf(fields: readonly Field[]): readonly ResultColumn[] {
  let columns = columnLists.get(fields);
  if (!columns) columnLists.set(fields, (columns = fields.map(({ column }) => column)));
  return columns;
}

/**
 * The affected rows leave out unchanged ones unless the connection has FOUND_ROWS, and count a replaced row twice.
 * The answer's note starts with the rows that were matched or given, in every language.
 */
function outcomeOf({ fields, rows, affected, info }: Exchange, { verb, isUpsert }: StatementShape): Outcome {
  if (fields) return { columns: columnsOf(fields), rows, count: rows.length };
  const noted = verb === 'update' || isUpsert ? /\d+/.exec(info)?.[0] : undefined;
  return { columns: NO_COLUMNS, rows, count: noted === undefined ? (isUpsert ? 1 : affected) : Number(noted) };
}
