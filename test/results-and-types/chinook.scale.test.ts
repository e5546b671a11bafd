import { collect, databases, describeIf, openStatements, postgres } from '@rowbound/testing';
import { Column, Entity, Id, resultMap } from 'rowbound';

/** PostgreSQL's script names things `invoice_line`, and the others `InvoiceLine`. Names here are in [brackets]. */
const spelled = (database, sql) =>
  sql.replace(/\[(\w+)\]/g, (_, name) =>
    database === postgres ? name : name.replace(/(?:^|_)(\w)/g, (_, letter) => letter.toUpperCase()),
  );

const TABLES = {
  artist: 275,
  album: 347,
  track: 3503,
  genre: 25,
  media_type: 5,
  playlist: 18,
  playlist_track: 8715,
  employee: 8,
  customer: 59,
  invoice: 412,
  invoice_line: 2240,
};

@Entity('track')
class Track {
  @Id() trackId;
  @Column() name;
  @Column() unitPrice;
}

const STATEMENTS = {
  ...Object.fromEntries(Object.keys(TABLES).map((table) => [table, [`select * from [${table}] order by 1, 2`]])),
  albums: [
    `select a.[album_id], a.[title], t.[track_id] as t_track_id, t.[name] as t_name, t.[unit_price] as t_unit_price
     from [album] a join [track] t on t.[album_id] = a.[album_id] where a.[artist_id] > #{above}
     order by a.[artist_id] desc, a.[album_id], t.[milliseconds] desc, t.[track_id]`,
    { resultMap: resultMap({ id: 'albumId', collections: { tracks: { type: Track, columnPrefix: 't_' } } }) },
  ],
  invoices: [
    'select [invoice_id], [invoice_date], [total] from [invoice] where [invoice_date] >= #{since} order by 1',
    { resultMap: resultMap({ id: 'invoiceId', collections: { lines: { select: 'lines', column: 'invoiceId' } } }) },
  ],
  lines: ['select * from [invoice_line] where [invoice_id] in (#{ids}) order by 1'],
  lengths: ['select [genre_id], count(*) as n, sum([milliseconds]) as total from [track] group by 1 order by 1'],
};

async function resultsOn(database) {
  const statements = Object.entries(STATEMENTS).map(([name, [sql, options]]) => [
    name,
    [spelled(database, sql), options],
  ]);
  const { db, queries } = await openStatements(database, database.chinook(), Object.fromEntries(statements));
  const results = {};
  for (const table of Object.keys(TABLES)) results[table] = await queries[table]();
  return {
    ...results,
    albums: await queries.albums(0),
    page: await db.selectPage('albums', 20, { offset: 30, limit: 25 }),
    streamed: await collect(db.selectCursor('albums', 0, { fetchSize: 97 })),
    invoices: await queries.invoices(new Date('2024-01-01T00:00:00Z')),
    lengths: await queries.lengths(),
  };
}

describeIf(process.env.ROWBOUND_CORPUS)('Chinook', () => {
  let expected;

  test('maps whole on PostgreSQL', async () => {
    expected = await resultsOn(postgres);
    expect(Object.keys(TABLES).map((table) => expected[table].length)).toEqual(Object.values(TABLES));
    expect(expected.invoice[0]).toMatchObject({ invoiceDate: new Date('2021-01-01T00:00:00Z'), total: '1.98' });
    expect(expected.streamed).toEqual(expected.albums);
    expect([expected.page.data.length, expected.invoices[0].lines.length > 0]).toEqual([25, true]);
  });

  for (const database of databases.filter((each) => each !== postgres)) {
    test(`gives the same results on ${database.name}`, async () => {
      expected ??= await resultsOn(postgres);
      const results = await resultsOn(database);
      for (const [name, result] of Object.entries(results))
        expect({ [name]: result }).toEqual({ [name]: expected[name] });
    });
  }
});
