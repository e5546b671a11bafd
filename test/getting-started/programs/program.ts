// One program that every compiler must give the same meaning. It prints what it saw, as JSON.
import { Column, Entity, Id, mapped, Mapper, Revision, Rowbound, Select, SelectOne, Transactional } from 'rowbound';

class Stamped {
  @Revision() revision!: number;
}

@Entity('jar')
class Jar extends Stamped {
  @Id({ generate: 'identity' }) id!: number;
  @Column() flowerName!: string;
  @Column({ type: 'bigint' }) grams!: bigint;
  @Column() filledAt!: Date | null;
  @Column() grade!: string;
}

class Summary {
  flowerName!: string;
  jarCount!: number;
  notes: string[] = [];
}

@Mapper()
class Jars {
  @SelectOne('select * from jar where id = #{id}', { type: Jar })
  byId(id: number): Promise<Jar | null> {
    return mapped(id);
  }

  @Select(
    'select flower_name, count(*) as jar_count from jar where grams between #{least} and #{most} group by flower_name',
    { type: Summary, params: ['least', 'most'] },
  )
  summary(least: number, most = 1000): Promise<Summary[]> {
    return mapped(least, most);
  }

  @Transactional()
  async topUp(id: number): Promise<void> {
    const jar = await this.byId(id);
    if (jar) jar.grams += 5n;
  }
}

async function main(): Promise<void> {
  await using db = await Rowbound.open({ connection: process.env.DATABASE_URL, mappers: [Jars] });
  const jars = db.getMapper(Jars);
  const jar = Object.assign(new Jar(), { flowerName: 'lime', grams: 450n, filledAt: new Date(0) });
  await db.unitOfWork((work) => work.insert(jar));
  await jars.topUp(jar.id);
  const [stored, [summary]] = [await jars.byId(jar.id), await jars.summary(1)];
  const seen = { jar, stored, summary, classes: [stored instanceof Jar, summary instanceof Summary] };
  console.log(JSON.stringify(seen, (_, value: unknown) => (typeof value === 'bigint' ? `${value}n` : value)));
}

void main();
