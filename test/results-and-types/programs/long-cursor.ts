import { mapped, Mapper, Rowbound, SelectCursor } from 'rowbound';

@Mapper()
class Series {
  @SelectCursor("select n, lpad(n::text, 100, 'x') as text from generate_series(1, #{count}) n")
  rows(count) {
    return mapped(count);
  }
}

async function main() {
  await using db = await Rowbound.open({ connection: process.env.ROWBOUND_POSTGRES_URL, mappers: [Series] });
  let [rows, characters] = [0, 0];
  for await (const { text } of db.getMapper(Series).rows(2_000_000))
    [rows, characters] = [rows + 1, characters + text.length];
  console.log(`${rows} rows, ${characters} characters`);
}

main();
