import { createParamDecorator } from '@nestjs/common';
import { fromJson, Json } from 'rowbound';
import { digits } from '../fields';

class Path {
  @Json({ type: digits(0) }) id!: number;
}

/** The route's `:id`, as a number that an integer column can hold. */
export const PathId = createParamDecorator((_, context) => {
  return fromJson(Path, context.switchToHttp().getRequest<{ params: unknown }>().params).id;
});
