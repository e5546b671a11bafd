export { redisCacheStore, type RedisCacheOptions } from './options';
