export { mysqlDriver, readsTinyInt1AsNumber } from './mysql-driver';
