import { Injectable, NotFoundException } from '@nestjs/common';
import { fromJson, Json, type Page, type Repository, type Rowbound, Transactional } from 'rowbound';
import { InjectMapper, InjectRepository, InjectRowbound } from 'rowbound/nestjs';
import { Deployment, Resource, Task } from '../entities';
import { requireMatch } from '../http/etags';
import { type DeploymentQuery, DeploymentRepository } from './deployment-repository';

class Contents {
  @Json({ type: [Resource], nullable: false }) resources: Resource[] = [];
  @Json({ type: [Task], nullable: false }) tasks: Task[] = [];
}

@Injectable()
export class DeploymentService {
  constructor(
    @InjectRowbound() private readonly db: Rowbound,
    @InjectMapper(DeploymentRepository) private readonly deployments: DeploymentRepository,
    @InjectRepository(Resource) private readonly resources: Repository<Resource>,
  ) {}

  list(query: DeploymentQuery): Promise<Page<Deployment>> {
    return this.deployments.search(query, { offset: query.offset, limit: query.limit });
  }

  async get(id: number): Promise<Deployment> {
    const deployment = await this.deployments.get(id);
    if (!deployment) throw new NotFoundException(`There is no deployment ${id}.`);
    return deployment;
  }

  async getWithResources(id: number): Promise<Deployment> {
    return Object.assign(await this.get(id), { resources: await this.resources.find({ deploymentId: id }) });
  }

  /** One statement for each table. The flush gives the children their parent's id, once the database has made it. */
  create(body: unknown): Promise<Deployment> {
    const deployment = fromJson(Deployment, body);
    const { resources, tasks } = fromJson(Contents, body);
    return this.db.unitOfWork((work) => {
      for (const child of [...resources, ...tasks]) work.insert(Object.assign(child, { deployment }));
      return work.insert(Object.assign(deployment, { resources }));
    });
  }

  /** The deployment is tracked, so changing it is enough. After a lost race, the retry checks If-Match again. */
  @Transactional({ retry: 3 })
  async change(id: number, patch: unknown, ifMatch?: string): Promise<Deployment> {
    const deployment = await this.getWithResources(id);
    requireMatch(deployment, ifMatch);
    return fromJson(deployment, patch);
  }

  /** The flush deletes the children first, and undoes all of it if the deployment has changed meanwhile. */
  @Transactional({ retry: 3 })
  async remove(id: number, ifMatch?: string): Promise<void> {
    const deployment = await this.get(id);
    requireMatch(deployment, ifMatch);
    const work = this.db.currentUnitOfWork();
    work.delete(deployment);
    work.deleteBy(Resource, 'DeploymentRepository.deleteResources', id);
    work.deleteBy(Task, 'TaskRepository.deleteOfDeployment', id);
  }
}
