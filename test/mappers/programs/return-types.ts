// Compiled, never run. Each line that ends in "rejected" must be a compile error, and no other line may be.
import type { Cursor, Lazy, Page, PageRequest } from 'rowbound';
import {
  Delete,
  Insert,
  mapped,
  Mapper,
  resultMap,
  Select,
  SelectCursor,
  SelectMap,
  SelectOne,
  SelectPage,
  Update,
} from 'rowbound';

class Track {
  title!: string;
}
class Album {
  id!: number;
  tracks!: Track[];
  later!: Lazy<Track[]>;
}

const albums = resultMap(Album, {
  id: 'id',
  collections: { tracks: { type: Track }, later: { select: 'tracks', column: 'id', lazy: true } },
});
resultMap(Album, { id: 'key' }); // rejected
resultMap(Album, { collections: { tracks: { type: Album } } }); // rejected

// prettier-ignore
@Mapper()
export class Albums {
  @Select('…', { type: Album }) list(id: number, name?: string): Promise<Album[]> { return mapped(id, name); }
  @Select('…', { type: Album }) readonlyList(): Promise<readonly Album[]> { return mapped(); }
  @Select('…', { type: Album }) async awaited(): Promise<Album[]> { return mapped(); }
  @Select('…', { resultMap: albums }) mappedList(): Promise<Album[]> { return mapped(); }
  @Select('…', { resultMap: 'inXml' }) xmlList(): Promise<Album[]> { return mapped(); }
  @Select('…') plain(): Promise<{ n: number }[]> { return mapped(); }
  @Select() inXml(): Promise<Track[]> { return mapped(); }
  @Select('…', { params: ['a'], timeout: 5 }) withOptions(a: number): Promise<Track[]> { return mapped(a); }
  @Select((id: number) => `${id}`, { type: 'bigint' }) scalars(id: number): Promise<bigint[]> { return mapped(id); }
  @Select('…', { type: 'json' }) documents(): Promise<{ a: 1 }[]> { return mapped(); }
  @SelectOne('…', { type: Album }) one(): Promise<Album | null> { return mapped(); }
  @SelectOne('…') plainOne(): Promise<{ n: number } | null> { return mapped(); }
  @SelectOne('…', { type: 'number', required: true }) count(): Promise<number> { return mapped(); }
  @SelectMap('…', { type: Album, key: 'id' }) map(): Promise<Map<number, Album>> { return mapped(); }
  @SelectPage('…', { type: Album }) page(page: PageRequest): Promise<Page<Album>> { return mapped(page); }
  @SelectCursor('…', { type: Album }) iterable(): AsyncIterable<Album> { return mapped(); }
  @SelectCursor('…', { type: Album }) cursor(): Cursor<Album> { return mapped(); }
  @Insert('…', { keyProperty: 'id' }) insert(album: Album): Promise<number> { return mapped(album); }
  @Insert('…', { returning: Album }) returning(): Promise<Album[]> { return mapped(); }
  @Update('…', { returning: true, type: Album }) typed(): Promise<Album[]> { return mapped(); }
  @Update('…', { returning: true }) rows(): Promise<{ n: number }[]> { return mapped(); }
  @Update('…') update(): Promise<number> { return mapped(); }
  @Delete('…') ignored(): Promise<void> { return mapped(); }

  @Select('…', { type: Album }) notAList(): Promise<Album> { return mapped(); } // rejected
  @Select('…') plainNotAList(): Promise<Album> { return mapped(); } // rejected
  @Select('…', { type: Album }) otherClass(): Promise<Track[]> { return mapped(); } // rejected
  @Select('…', { resultMap: albums }) otherMap(): Promise<Track[]> { return mapped(); } // rejected
  @Select('…', { type: Album }) notAsync(): Album[] { return mapped(); } // rejected
  @Select('…', { type: 'decimal' }) otherScalar(): Promise<number[]> { return mapped(); } // rejected
  @Select('…', { tpye: Album }) misspelt(): Promise<Album[]> { return mapped(); } // rejected
  @SelectOne('…', { type: Album }) neverNull(): Promise<Album> { return mapped(); } // rejected
  @SelectOne('…') plainNeverNull(): Promise<{ n: number }> { return mapped(); } // rejected
  @SelectOne('…', { type: Album }) aList(): Promise<Album[]> { return mapped(); } // rejected
  @SelectMap('…', { type: Album, key: 'id' }) notAMap(): Promise<Album[]> { return mapped(); } // rejected
  @SelectPage('…', { type: Album }) notAPage(): Promise<Album[]> { return mapped(); } // rejected
  @SelectCursor('…', { type: Album }) notACursor(): Promise<Album[]> { return mapped(); } // rejected
  @Insert('…') notACount(): Promise<Album[]> { return mapped(); } // rejected
  @Delete('…') notANumber(): Promise<string> { return mapped(); } // rejected
  @Update('…', { returning: Album }) notRows(): Promise<number> { return mapped(); } // rejected
}
