export { MysqlConnection } from './connection';
export { mysqlDriver } from './mysql-driver';
