// A service for bundles.mjs to bundle. It uses each entry point, and each thing that goes by a name.
import assert from 'node:assert/strict';
import { Column, Entity, Id, mapped, Mapper, Revision, Rowbound, Select, SelectOne } from 'rowbound';
import { CacheNamespace, UniqueViolationError } from 'rowbound';
import { statementLog, tracing } from 'rowbound/plugins';
import { redisCacheStore } from 'rowbound/redis';

@Entity('bundled_jar')
class Jar {
  @Id() id!: number;
  @Column() flowerName!: string;
  @Revision() revision!: number;
}

class Label {
  readonly #text: string;
  constructor(
    readonly id: number,
    flowerName: string,
  ) {
    this.#text = flowerName;
  }
  get flowerName(): string {
    return this.#text;
  }
}

@Mapper()
@CacheNamespace()
class Jars {
  @Select('select * from bundled_jar', { type: Jar })
  all(): Promise<Jar[]> {
    return mapped();
  }

  @SelectOne('select flower_name, id from bundled_jar where id between #{least} and #{most}', {
    type: Label,
    params: ['least', 'most'],
  })
  label(least: number, most: number): Promise<Label | null> {
    return mapped(least, most);
  }
}

async function main(url: string, redis: string | undefined): Promise<void> {
  const logged: string[] = [];
  const log = (_: object, message: string): void => void logged.push(message);
  const plugins = [statementLog({ logger: { debug: log, info: log, warn: log, error: log } })];
  const peers = redis && {
    plugins: [...plugins, tracing()],
    cacheStore: redisCacheStore(redis, { prefix: `rowbound-bundle-${process.pid}`, ttl: 10_000 }),
  };
  await using db = await Rowbound.open({ connection: url, mappers: [Jars], plugins, ...peers });
  await db.knex.schema.dropTableIfExists('bundled_jar').createTable('bundled_jar', (table) => {
    table.integer('id').primary();
    table.text('flower_name');
    table.integer('revision');
  });
  const jars = db.getMapper(Jars);
  const insert = () => db.unitOfWork((work) => work.insert(Object.assign(new Jar(), { id: 1, flowerName: 'lime' })));

  await insert();
  await assert.rejects(insert(), UniqueViolationError);
  assert.equal((await jars.label(1, 2))?.flowerName, 'lime');
  await db.unitOfWork(async () => {
    for (const jar of await jars.all()) jar.flowerName = 'heather';
  });
  const label = await jars.label(1, 2);
  assert.deepEqual([label?.id, label?.flowerName], [1, 'heather']);
  assert.notEqual(logged.length, 0);
  await db.knex.schema.dropTable('bundled_jar');
  console.log('served');
}

void main(process.argv[2], process.argv[3]);
