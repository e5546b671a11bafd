import type { Driver } from '@rowbound/dialect';
import { postgres } from './postgres';

export const postgresDriver: Driver = {
  dialect: postgres,
  clients: ['pg', 'postgres', 'postgresql'],
  schemes: ['postgres', 'postgresql'],
  // Without these limits, pg would wait for ever on a server that has gone silent.
  configuration: (url) => ({
    client: 'pg',
    connection: {
      connectionString: url,
      connectionTimeoutMillis: 10_000,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
    },
  }),
  loadInspection: () => import('./inspection/postgres-inspector.js'),
};
