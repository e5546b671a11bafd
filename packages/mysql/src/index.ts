export { mysqlDriver } from './mysql-driver';
