export type { RedisCacheOptions } from './options';
export { redisCacheStore } from './redis-store';
