import { Collection, EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import { type Contender, type Item, POOL_SIZE } from '../contender';

class Album {
  id!: number;
  title!: string;
  tracks = new Collection<Track>(this);
}

class Track {
  id!: number;
  name!: string;
  album!: Album;
  genreId!: number;
  composer!: string | null;
  milliseconds!: number;
  bytes!: number;
  price!: string;

  get albumId(): number {
    return this.album.id;
  }
}

const id = { type: 'integer', primary: true, autoincrement: false } as const;
const [integer, text, price] = [{ type: 'integer' }, { type: 'text' }, { type: 'decimal', scale: 2 }];

const albums = new EntitySchema({
  class: Album,
  properties: { id, title: text, tracks: { kind: '1:m', entity: () => Track, mappedBy: 'album' } },
});
const tracks = new EntitySchema({
  class: Track,
  properties: {
    id,
    name: text,
    album: { kind: 'm:1', entity: () => Album },
    albumId: { ...integer, persist: false, getter: true },
    genreId: integer,
    composer: { ...text, nullable: true },
    milliseconds: integer,
    bytes: integer,
    price,
  },
});
const items = new EntitySchema<Item>({
  name: 'Item',
  properties: { id, name: text, quantity: integer, price, revision: { ...integer, version: true } },
});

/** Each call has a fork of its own, as each request would. */
export async function mikroOrm(clientUrl: string): Promise<Contender> {
  const pool = { min: POOL_SIZE, max: POOL_SIZE };
  const orm = await MikroORM.init({ clientUrl, entities: [albums, tracks, items], pool });
  const orderBy = { id: 'asc' } as const;

  return {
    byKey: (id) => orm.em.fork().findOne(Track, id),
    search: ({ albumIds, genreId, nameLike, minMilliseconds, maxBytes }) =>
      orm.em.fork().find(
        Track,
        {
          ...(albumIds !== undefined && { album: albumIds }),
          ...(genreId !== undefined && { genreId }),
          ...(nameLike !== undefined && { name: { $like: nameLike } }),
          ...(minMilliseconds !== undefined && { milliseconds: { $gte: minMilliseconds } }),
          ...(maxBytes !== undefined && { bytes: { $lte: maxBytes } }),
        },
        { orderBy },
      ),
    allTracks: () => orm.em.fork().findAll(Track, { orderBy }),
    albumsWithTracks: () =>
      orm.em.fork().findAll(Album, { populate: ['tracks'], orderBy: { ...orderBy, tracks: orderBy } }),
    insertItems(rows) {
      const em = orm.em.fork();
      for (const row of rows) em.create(items, { ...row, revision: 1 });
      return em.flush();
    },
    updateAllItems: () =>
      orm.em.fork().transactional(async (em) => {
        for (const item of await em.findAll(items)) item.quantity += item.id;
      }),
    updateItem: (id) =>
      orm.em.fork().transactional(async (em) => {
        (await em.findOneOrFail(items, id)).quantity += id;
      }),
    close: () => orm.close(),
  };
}
