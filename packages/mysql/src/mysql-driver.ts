import type { Driver } from '@rowbound/dialect';
import { mysql } from './mysql';

export const mysqlDriver: Driver = {
  dialect: mysql,
  clients: ['mysql2'],
  schemes: ['mysql', 'mariadb'],
  configuration: (url) => ({ client: 'mysql2', connection: { uri: url } }),
  loadInspection: () => import('./inspection/mysql-inspector.js'),
};
