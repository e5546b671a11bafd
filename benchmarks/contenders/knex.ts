import { knex as createKnex, type Knex } from 'knex';
import { type Contender, type Item, nest, POOL_SIZE, requireCount } from '../contender';

const TRACK = [
  't.id',
  'name',
  'album_id as albumId',
  'genre_id as genreId',
  'composer',
  'milliseconds',
  'bytes',
  'price',
];

export function knex(connection: string): Contender {
  const db = createKnex({ client: 'pg', connection, pool: { min: POOL_SIZE, max: POOL_SIZE } });
  const tracks = () => db('track as t').select(TRACK);
  const update = async (trx: Knex, { id, quantity, revision }: Item): Promise<void> =>
    requireCount(
      await trx('item')
        .where({ id, revision })
        .update({ quantity: quantity + id, revision: revision + 1 }),
      1,
    );

  return {
    byKey: async (id) => tracks().where({ id }).first(),
    async search({ albumIds, genreId, nameLike, minMilliseconds, maxBytes }) {
      const query = tracks().orderBy('id');
      if (albumIds !== undefined) query.whereIn('album_id', albumIds);
      if (genreId !== undefined) query.where('genre_id', genreId);
      if (nameLike !== undefined) query.whereLike('name', nameLike);
      if (minMilliseconds !== undefined) query.where('milliseconds', '>=', minMilliseconds);
      if (maxBytes !== undefined) query.where('bytes', '<=', maxBytes);
      return query;
    },
    allTracks: async () => tracks().orderBy('id'),
    albumsWithTracks: async () =>
      nest(await tracks().select('a.title').join('album as a', 'a.id', 't.album_id').orderBy(['a.id', 't.id'])),
    insertItems: (items) =>
      db.batchInsert(
        'item',
        items.map((item) => ({ ...item, revision: 1 })),
      ),
    updateAllItems: () =>
      db.transaction(async (trx) => {
        for (const item of await trx('item')) await update(trx, item);
      }),
    updateItem: (id) => db.transaction(async (trx) => update(trx, await trx('item').where({ id }).first())),
    close: () => db.destroy(),
  };
}
