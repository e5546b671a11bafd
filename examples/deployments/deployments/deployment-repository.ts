import { Delete, Json, mapped, Mapper, type Page, type PageRequest, Repository, SelectPage } from 'rowbound';
import { Deployment } from '../entities';
import { environment, oneOf, text } from '../fields';
import { PageQuery } from '../page-query';

export class DeploymentQuery extends PageQuery {
  /** A part of the name, in any case. */
  @Json({ type: text(100) }) name?: string;
  @Json({ type: environment }) environment?: string;
  @Json({ type: oneOf('name', '-name', 'createdAt', '-createdAt') }) sort?: string;
}

@Mapper({ entity: Deployment })
export class DeploymentRepository extends Repository<Deployment> {
  @SelectPage(
    `select * from deployment
     <where>
       <if test="name != null">strpos(lower(name), lower(#{name})) > 0</if>
       <if test="environment != null">and environment = #{environment}</if>
     </where>
     order by
     <choose>
       <when test="sort == 'name'">name,</when>
       <when test="sort == '-name'">name desc,</when>
       <when test="sort == 'createdAt'">created_at,</when>
       <when test="sort == '-createdAt'">created_at desc,</when>
     </choose>
     id`,
    { type: Deployment },
  )
  search(query: DeploymentQuery, page: PageRequest): Promise<Page<Deployment>> {
    return mapped(query, page);
  }

  @Delete('delete from resource where deployment_id = #{id}')
  deleteResources(id: number): Promise<number> {
    return mapped(id);
  }
}
