import type { Interceptor } from 'rowbound';
import { Versioned } from './entities';

/** A plugin. It sees only the entities that really changed, and what it sets is written in the same statement. */
export const stampUpdates: Interceptor = {
  name: 'stamp-updates',
  flush(invocation, next) {
    for (const entity of invocation.updates) if (entity instanceof Versioned) entity.updatedAt = new Date();
    return next(invocation);
  },
};
