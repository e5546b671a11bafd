import {
  CacheNamespace,
  Column,
  Delete,
  Entity,
  Id,
  mapped,
  Mapper,
  Revision,
  Select,
  SelectOne,
  Update,
} from 'rowbound';

export const PANTRY = `
  create table shelf (id integer primary key, label varchar(20));
  create table jar (
    id integer primary key, shelf_id integer, grams integer, revision integer default 1,
    foreign key (shelf_id) references shelf (id) on delete cascade
  );
  create table note (id integer primary key, words varchar(20));
  insert into shelf values (1, 'top');
  insert into jar (id, shelf_id, grams) values (1, 1, 100), (2, 1, 200), (3, 1, 300);
  insert into note values (1, 'old');`;

@Entity('jar')
export class Jar {
  @Id() id;
  @Column() grams;
  @Revision() revision;
}

@Mapper('Jars')
@CacheNamespace()
export class Jars {
  @SelectOne('select grams from jar where id = #{id}', { type: 'number' })
  grams(id) {
    return mapped(id);
  }

  @Select('select j.id, s.label from jar j join shelf s on s.id = j.shelf_id order by j.id')
  shelved() {
    return mapped();
  }

  @SelectOne('select words from note where id = 1', { type: 'string' })
  note() {
    return mapped();
  }
}

/** It has no cache of its own. */
@Mapper('Cook')
export class Cook {
  @Update('update jar set grams = #{param2} where id = #{param1}')
  fill(id, grams) {
    return mapped(id, grams);
  }

  @Update('update shelf set label = #{label}')
  relabel(label) {
    return mapped(label);
  }

  @Delete('delete from shelf where id = #{id}')
  clear(id) {
    return mapped(id);
  }

  @Update('update note set words = #{words}')
  write(words) {
    return mapped(words);
  }
}

/** A plugin that holds the next select between the database's answer and the caches. */
export function readGate() {
  let hold;
  return {
    async execute(invocation, next) {
      const mine = invocation.statement.kind === 'select' ? hold : undefined;
      if (mine) hold = undefined;
      const result = await next(invocation);
      if (mine) await new Promise((release) => mine({ release }));
      return result;
    },
    /** Resolves to `{ release }` once a select is held. */
    holdNext: () => new Promise((resolve) => (hold = resolve)),
  };
}

/** A cached mapper with one select of a number. */
export function reader(sql, options = {}, cache = {}) {
  @Mapper('Reader')
  @CacheNamespace(cache)
  class Reader {
    @SelectOne(sql, { type: 'number', ...options })
    read(id) {
      return mapped(id);
    }
  }
  return Reader;
}

/** A mapper with one write and no cache. */
export function writer(sql, options = {}) {
  @Mapper('Writer')
  class Writer {
    @Update(sql, options)
    write(value) {
      return mapped(value);
    }
  }
  return Writer;
}
