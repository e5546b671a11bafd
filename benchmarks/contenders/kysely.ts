import { Kysely, PostgresDialect } from 'kysely';
import { Pool } from 'pg';
import { chunks, type Contender, type Item, nest, POOL_SIZE, requireCount, type Track } from '../contender';

interface Database {
  track: Omit<Track, 'albumId' | 'genreId'> & { album_id: number; genre_id: number };
  album: { id: number; title: string };
  item: Item;
}

export function kysely(connectionString: string): Contender {
  const pool = new Pool({ connectionString, max: POOL_SIZE, idleTimeoutMillis: 0 });
  const db = new Kysely<Database>({ dialect: new PostgresDialect({ pool }) });
  const tracks = () =>
    db
      .selectFrom('track')
      .select([
        'track.id',
        'name',
        'album_id as albumId',
        'genre_id as genreId',
        'composer',
        'milliseconds',
        'bytes',
        'price',
      ]);
  const update = async (trx: Kysely<Database>, { id, quantity, revision }: Item): Promise<void> => {
    const query = trx.updateTable('item').set({ quantity: quantity + id, revision: revision + 1 });
    requireCount(
      (await query.where('id', '=', id).where('revision', '=', revision).executeTakeFirst()).numUpdatedRows,
      1,
    );
  };

  return {
    byKey: (id) => tracks().where('id', '=', id).executeTakeFirst(),
    search({ albumIds, genreId, nameLike, minMilliseconds, maxBytes }) {
      let query = tracks().orderBy('id');
      if (albumIds !== undefined) query = query.where('album_id', 'in', albumIds);
      if (genreId !== undefined) query = query.where('genre_id', '=', genreId);
      if (nameLike !== undefined) query = query.where('name', 'like', nameLike);
      if (minMilliseconds !== undefined) query = query.where('milliseconds', '>=', minMilliseconds);
      if (maxBytes !== undefined) query = query.where('bytes', '<=', maxBytes);
      return query.execute();
    },
    allTracks: () => tracks().orderBy('id').execute(),
    async albumsWithTracks() {
      const query = tracks().innerJoin('album', 'album.id', 'album_id').select('title');
      return nest(await query.orderBy('album.id').orderBy('track.id').execute());
    },
    insertItems: (items) =>
      db.transaction().execute(async (trx) => {
        for (const chunk of chunks(items)) {
          await trx
            .insertInto('item')
            .values(chunk.map((item) => ({ ...item, revision: 1 })))
            .execute();
        }
      }),
    updateAllItems: () =>
      db.transaction().execute(async (trx) => {
        for (const item of await trx.selectFrom('item').selectAll().execute()) await update(trx, item);
      }),
    updateItem: (id) =>
      db.transaction().execute(async (trx) => {
        await update(trx, await trx.selectFrom('item').selectAll().where('id', '=', id).executeTakeFirstOrThrow());
      }),
    close: () => db.destroy(),
  };
}
