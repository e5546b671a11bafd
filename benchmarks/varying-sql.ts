import { mapped, Mapper, Rowbound, Select } from 'rowbound';

const CALLERS = 10;

@Mapper()
class Varying {
  @Select('select id, name as label_${label} from track where id = #{id} and ${salt} > 0')
  read(parameter: { id: number; label: number; salt: number }): Promise<unknown[]> {
    return mapped(parameter);
  }
}

/** The live heap after 200,000 and 1,000,000 calls. Every tenth call has a text and a column list never seen before. */
export async function heapOverVaryingSql(connection: string, liveHeap: () => number): Promise<[number, number]> {
  await using db = await Rowbound.open({ connection, mappers: [Varying] });
  const varying = db.getMapper(Varying);
  let calls = 0;
  const caller = async (until: number): Promise<void> => {
    while (calls++ < until)
      await varying.read({ id: calls % 1000, label: calls % 10 ? 0 : calls, salt: (calls % 50) + 1 });
  };
  const heapAfter = async (until: number): Promise<number> => {
    await Promise.all(Array.from({ length: CALLERS }, () => caller(until)));
    return liveHeap();
  };
  return [await heapAfter(200_000), await heapAfter(1_000_000)];
}
