import { mapperOf } from '@rowbound/testing';
import { Rowbound } from 'rowbound';

// Reads two million rows from the database at argv[2], with another statement after the first row.

const Queries = mapperOf({
  rows: `with recursive part (n) as (select 1 union all select n + 1 from part where n < 1000)
    select a.n, '${'x'.repeat(100)}' as words from part a, part b, (select 1 union all select 2) twice`,
  other: 'select 1',
});

async function main() {
  await using db = await Rowbound.open({ connection: process.argv[2], mappers: [Queries] });
  let [rows, characters] = [0, 0];
  await db.transaction(async () => {
    for await (const { words } of db.selectCursor('rows')) {
      if (rows++ === 0) await db.selectOne('other');
      characters += words.length;
    }
  });
  console.log(`${rows} rows, ${characters} characters`);
}

main();
