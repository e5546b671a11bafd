import type { ServerResponse } from 'node:http';
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { toJson } from 'rowbound';
import { map, type Observable } from 'rxjs';
import { Versioned } from '../entities';
import { etagOf } from './etags';

/** Runs after the commit, so a response has the ids and the revision that were stored. */
export class JsonResponses implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const response = context.switchToHttp().getResponse<ServerResponse>();
    return next.handle().pipe(
      map((result) => {
        if (result instanceof Versioned) response.setHeader('ETag', etagOf(result));
        return toJson(result);
      }),
    );
  }
}
