import type { RowboundOptions } from 'rowbound';
import { connectionTo } from './database';
import { DeploymentRepository } from './deployments/deployment-repository';
import { Resource } from './entities';
import { stampUpdates } from './stamp-updates';
import { TaskRepository } from './tasks/task-repository';

export default {
  connection: connectionTo(process.env.DATABASE_URL),
  mappers: [DeploymentRepository, TaskRepository],
  entities: [Resource],
  plugins: [stampUpdates],
} satisfies RowboundOptions;
