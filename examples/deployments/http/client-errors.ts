import type { IncomingMessage } from 'node:http';
import {
  type ArgumentsHost,
  BadRequestException,
  Catch,
  ConflictException,
  HttpException,
  PreconditionFailedException,
} from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import {
  DatabaseError,
  DeadlockError,
  ForeignKeyViolationError,
  JsonError,
  NotNullViolationError,
  OptimisticLockError,
  UniqueViolationError,
} from 'rowbound';

const DATETIME_OVERFLOW = '22008';

/** Answers with a 4xx where the client is the cause. Any other error stays a 500, and is logged. */
@Catch()
export class ClientErrors extends BaseExceptionFilter {
  override catch(error: unknown, host: ArgumentsHost): void {
    super.catch(answerTo(error, host.switchToHttp().getRequest()) ?? error, host);
  }
}

function answerTo(error: unknown, { headers }: IncomingMessage): HttpException | undefined {
  // The body parser's errors, such as a body that is too large, say that they may be shown.
  const { expose, status, message } = Object(error) as { expose?: boolean; status: number; message: string };
  if (expose) return new HttpException(message, status);
  if (error instanceof JsonError) {
    const brokenRule = error.cause instanceof RangeError ? ` ${error.cause.message}` : '';
    return new BadRequestException(error.message + brokenRule);
  }
  if (error instanceof NotNullViolationError) {
    return new BadRequestException(`Each ${error.table} needs its ${error.column}.`);
  }
  if (error instanceof DatabaseError && error.databaseCode === DATETIME_OVERFLOW) {
    return new BadRequestException('A time is outside the range that can be stored.');
  }
  if (error instanceof UniqueViolationError) return new ConflictException(`Another ${error.table} has this name.`);
  if (error instanceof OptimisticLockError && (headers['if-match'] ?? '*') !== '*') {
    return new PreconditionFailedException('If-Match is stale: another request came first.');
  }
  if ([OptimisticLockError, ForeignKeyViolationError, DeadlockError].some((type) => error instanceof type)) {
    return new ConflictException('Another request changed the same data meanwhile. Try again.');
  }
  return undefined;
}
