import { Json } from 'rowbound';
import { digits } from './fields';

export class PageQuery {
  @Json({ type: digits(0) }) offset = 0;
  @Json({ type: digits(1, 100) }) limit = 20;
}
