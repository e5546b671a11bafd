export {
  getMapperToken,
  getRepositoryToken,
  getRowboundToken,
  InjectMapper,
  InjectRepository,
  InjectRowbound,
} from './injection';
export { RowboundModule, type RowboundModuleAsyncOptions, type RowboundModuleOptions } from './rowbound-module';
export { UseConnection } from './transactional-binding';
