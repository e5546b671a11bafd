import { BadRequestException, PreconditionFailedException } from '@nestjs/common';
import type { Versioned } from '../entities';

export const etagOf = ({ revision }: Versioned): string => `"${revision}"`;

/** A request with no If-Match may change any revision. */
export function requireMatch(entity: Versioned, ifMatch = '*'): void {
  if (ifMatch === '*') return;
  const tags = ifMatch.match(/(W\/)?"[^"]*"/g);
  if (!tags) throw new BadRequestException('If-Match must hold an ETag with its quotes, such as "1".');
  if (!tags.includes(etagOf(entity))) {
    throw new PreconditionFailedException(`If-Match is stale: the ETag is now ${etagOf(entity)}.`);
  }
}
