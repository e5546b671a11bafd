// JSON on its way from a client to a row and back, which every compiler must give the same meaning.
import { instanceToPlain } from 'class-transformer';
import { Column, Entity, fromJson, Id, Json, jsonOf, Rowbound, toJson } from 'rowbound';

class Visit {
  @Json({ type: 'timestamp' }) at!: Date;
  @Json({ type: 'bigint' }) grams?: bigint;
}

class Site {
  @Json({ type: [() => Visit] }) visits!: Visit[];
  @Json({ exclude: 'output' }) gateCode!: string;
}

class Owned {
  @Column() @Json({ exclude: true }) owner!: string;
}

@Entity('hive')
class Hive extends Owned {
  @Id({ generate: 'identity' }) id!: number;
  @Column({ type: 'string' }) name!: string | null;
  @Column({ type: jsonOf([Site]) }) sites!: Site[];
  undeclared?: string;

  @Json()
  get siteCount(): number {
    return this.sites.length;
  }
}

async function main(): Promise<void> {
  const plain = Object.keys(instanceToPlain(Object.assign(new Owned(), { owner: 'the co-op' })));
  await using db = await Rowbound.open({ connection: process.env.DATABASE_URL, entities: [Hive] });
  const hives = db.repository(Hive);
  const sites = [{ gateCode: '17', visits: [{ at: '2024-05-01T08:00:00+02:00', grams: '9007199254740993' }], x: 1 }];
  const made = fromJson(Hive, { name: 'north', sites, owner: 'a stranger', undeclared: 'x' });
  const keys = Object.keys(made).sort();
  await hives.insert(made);
  await db.unitOfWork(async () => {
    const hive = fromJson((await hives.get(made.id)) as Hive, { name: null });
    hive.sites[0]?.visits.push(fromJson(Visit, { at: '2024-06-01' }));
  });
  const stored = (await hives.get(made.id)) as Hive;
  const [site] = stored.sites as [Site];
  const held = [stored.owner, site.gateCode, site instanceof Site, site.visits[1] instanceof Visit];
  console.log(JSON.stringify({ plain, keys, held, json: toJson(stored) }));
}

void main();
