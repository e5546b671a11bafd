import { databases, failureOf, freePort, openOn, postgres } from '@rowbound/testing';
import {
  BindingError,
  ConfigurationError,
  ConnectionError,
  Delete,
  Insert,
  mapped,
  Mapper,
  Param,
  Rowbound,
  Select,
  SelectMap,
  SelectOne,
  TooManyResultsError,
  Update,
} from 'rowbound';

class Hive {
  id;
  keeperName;
  frames;
}

@Mapper()
class Hives {
  @SelectOne('select * from hive where id = #{id}', { type: Hive })
  byId(id) {
    return mapped(id);
  }

  @SelectOne('select * from hive where frames >= #{least}', { required: true })
  only(least) {
    return mapped(least);
  }

  @Select(
    `select id from hive
     <where>
       <if test="keeper != null">keeper_name = #{keeper}</if>
       <if test="ids != null">and id in (#{ids})</if>
       <if test="below != null">and frames < #{below}</if>
     </where> order by id`,
    { type: 'number' },
  )
  search(filter) {
    return mapped(filter);
  }

  @Select('select id from hive where frames between #{from} and #{to} order by id', { type: 'number' })
  between(@Param('from') from, @Param('to') to = 10) {
    return mapped(from, to);
  }

  @Select('select id from hive where keeper_name = #{param2} and frames > #{param1}', { type: 'number' })
  positional(frames, keeper) {
    return mapped(frames, keeper);
  }

  @Select((column) => `select ${column === 'keeper' ? 'keeper_name' : 'frames'} as v from hive order by id`)
  provided(column) {
    return mapped(column);
  }

  @SelectMap('select * from hive', { key: 'keeperName', type: Hive })
  byKeeper() {
    return mapped();
  }

  @Insert('insert into hive (keeper_name, frames) values (#{keeperName}, #{frames})', { keyProperty: 'id' })
  add(hive) {
    return mapped(hive);
  }

  @Insert(
    `insert into hive (keeper_name, frames) values
     <foreach collection="hives" item="hive" separator=",">(#{hive.keeperName}, #{frames})</foreach>`,
    { params: ['hives', 'frames'], keyProperty: 'hives.id' },
  )
  addAll(hives, frames) {
    return mapped(hives, frames);
  }

  @Insert('insert into hive (id, keeper_name) values (#{id}, #{keeperName})', {
    keyProperty: 'id',
    selectKey: { sql: 'select max(id) + 100 from hive' },
  })
  addNumbered(hive) {
    return mapped(hive);
  }

  @Update(`update hive <set>
             <if test="frames != null and frames != ''">frames = #{frames},</if>
             <if test="_parameter.containsKey('keeperName')">keeper_name = #{keeperName},</if>
           </set> where id = #{id}`)
  patch(changes) {
    return mapped(changes);
  }

  @Update(`<foreach collection="list" item="each" separator=";">
             update hive set frames = #{each.frames} where id = #{each.id}
           </foreach>`)
  patchAll(list) {
    return mapped(list);
  }

  @Delete('delete from hive <where><if test="keeper != null">keeper_name = #{keeper}</if></where>')
  remove(filter) {
    return mapped(filter);
  }

  @Delete('delete from hive where id in (#{ids})')
  removeAll(ids) {
    return mapped(ids);
  }

  async keeperOf(id) {
    return (await this.byId(id)).keeperName;
  }
}

describe.each(databases)('a mapper on $name', (database) => {
  let hives, db, query;

  beforeEach(async () => {
    const schema = `create table hive (id ${database.types.identity} primary key, keeper_name varchar(20), frames integer);
      insert into hive (keeper_name, frames) values ('north', 8), ('south', 10), ('east', 12);`;
    ({ db, query } = await openOn(database, schema, { mappers: [Hives] }));
    hives = db.getMapper(Hives);
  });

  test('is one instance, whose undecorated methods run as written', async () => {
    expect(db.getMapper(Hives)).toBe(hives);
    expect(await hives.keeperOf(2)).toBe('south');
  });

  test('gives an instance of the class, or null', async () => {
    expect(await hives.byId(1)).toStrictEqual(Object.assign(new Hive(), { id: 1, keeperName: 'north', frames: 8 }));
    expect(await hives.byId(9)).toBeNull();
  });

  test('refuses two rows for one, and none where one is required', async () => {
    expect(await hives.only(12)).toEqual({ id: 3, keeperName: 'east', frames: 12 });
    await expect(hives.only(10)).rejects.toThrow(TooManyResultsError);
    await expect(hives.only(99)).rejects.toMatchObject({ code: 'NO_RESULT', statementId: 'Hives.only' });
    await expect(db.selectOne('search', {})).rejects.toThrow(TooManyResultsError);
  });

  test('sends only the conditions that apply', async () => {
    expect(await hives.search({})).toEqual([1, 2, 3]);
    expect(await hives.search({ ids: [1, 3], below: 12 })).toEqual([1]);
    expect(await hives.search({ keeper: 'south' })).toEqual([2]);
  });

  test('matches nothing with an empty list, and takes one of 70,000 ids', async () => {
    expect(await hives.search({ ids: [] })).toEqual([]);
    expect(await hives.removeAll([])).toBe(0);
    expect(await hives.search({ ids: Array.from({ length: 70_000 }, (_, index) => index + 2) })).toEqual([2, 3]);
  });

  test('names arguments by @Param or by position, and applies their defaults', async () => {
    expect(await hives.between(9)).toEqual([2]);
    expect(await hives.between(9, 12)).toEqual([2, 3]);
    expect(await hives.positional(11, 'east')).toEqual([3]);
  });

  test('takes its SQL from a provider', async () => {
    expect(await hives.provided('keeper')).toEqual([{ v: 'north' }, { v: 'south' }, { v: 'east' }]);
    expect(await hives.provided('frames')).toEqual([{ v: 8 }, { v: 10 }, { v: 12 }]);
  });

  test('keys a Map by a property', async () => {
    expect((await hives.byKeeper()).get('east')).toMatchObject({ id: 3 });
  });

  test('puts generated keys into the inserted objects', async () => {
    const one = { keeperName: 'west', frames: 4 };
    const several = [{ keeperName: 'a' }, { keeperName: 'b' }];
    const numbered = { keeperName: 'c' };
    expect([await hives.add(one), await hives.addAll(several, 6), await hives.addNumbered(numbered)]).toEqual([
      1, 2, 1,
    ]);
    for (const hive of [one, ...several, numbered]) expect(await hives.keeperOf(hive.id)).toBe(hive.keeperName);
    expect(numbered.id).toBe(106);
  });

  test('writes 0, clears a null property and leaves an absent one', async () => {
    await hives.patch({ id: 1, frames: 0 });
    await hives.patch({ id: 2, keeperName: null });
    expect(await query('select keeper_name, frames from hive where id < 3 order by id')).toEqual([
      { keeper_name: 'north', frames: 0 },
      { keeper_name: null, frames: 10 },
    ]);
  });

  test('counts a row that an update matched and did not change', async () => {
    expect(await hives.patch({ id: 1, frames: 8 })).toBe(1);
  });

  test('runs the statements of one text together', async () => {
    expect(await hives.patchAll([1, 2].map((id) => ({ id, frames: id })))).toBe(2);
    expect(await hives.search({ below: 3 })).toEqual([1, 2]);
  });

  test('deletes no row when the filter is undefined', async () => {
    await expect(hives.remove({ keeper: undefined })).rejects.toThrow(BindingError);
    await expect(hives.remove(undefined)).rejects.toThrow(/Hives.remove: .*every row.*allowFullTable/);
    expect(await hives.search({})).toHaveLength(3);
    expect(await db.delete('Hives.remove', {}, { allowFullTable: true })).toBe(3);
  });

  test('gives errors a stack that reaches the caller', async () => {
    async function theCaller() {
      await db.knex.schema.dropTable('hive');
      await hives.byId(1);
    }
    expect((await failureOf(theCaller())).stack).toContain('theCaller');
  });
});

describe('a mistake', () => {
  const problemsOf = async (options) => {
    const error = await failureOf(Rowbound.open({ connection: process.env.ROWBOUND_POSTGRES_URL, ...options }));
    expect(error).toBeInstanceOf(ConfigurationError);
    return error.message;
  };

  test('in the connection says what to pass', async () => {
    expect(await problemsOf({ connection: undefined })).toMatch(/connection: There is no connection. Pass a URL/);
    expect(await problemsOf({ connection: 'oracle://scott:tiger@db/x' })).toMatch(/^(?!.*tiger).*postgres:/);
    expect(await problemsOf({ connection: 'postgres://me:a#b/c@host/db' })).toMatch(/Percent-encode/);
  });

  test('in the address names the server and not the password', async () => {
    const port = await freePort();
    const error = await failureOf(Rowbound.open({ connection: `postgres://me:hunter2@127.0.0.1:${port}/shop` }));
    expect(error).toBeInstanceOf(ConnectionError);
    expect(error.message).toMatch(`Cannot connect to PostgreSQL at 127.0.0.1:${port}/shop`);
    expect(error.message).toMatch(/^(?!.*hunter2).*Check that the server is running/);
  });

  test('in an option suggests the right one', async () => {
    expect(await problemsOf({ mapers: [] })).toMatch('Did you mean "mappers"?');
    expect(await problemsOf({ executor: 'fast' })).toMatch("executor: It must be one of 'reuse'");
    expect(await problemsOf({ plugins: [{ qeury() {} }] })).toMatch('Did you mean "query"?');
  });

  test('in statements is listed with all the others', async () => {
    @Mapper()
    class Broken {
      @Select('select * from hive where a = #{ownr}', { params: ['owner'] })
      search(owner) {
        return mapped(owner);
      }

      @Select('select #{a}, #{b}')
      unnamed(a, b) {
        return mapped(a, b);
      }

      @Select('select #{a}', { tpye: Hive })
      bare() {
        return mapped();
      }

      @Select('select 1', { type: Number })
      boxed() {
        return mapped();
      }

      @Select('select 1 <if test="a = 1">x</if>')
      assigns(a) {
        return mapped(a);
      }
    }
    const message = await problemsOf({ mappers: [Broken, Hive] });
    expect(message).toMatch('Broken.search: #{ownr} is not an argument. Did you mean "owner"?');
    expect(message).toMatch('Broken.unnamed: #{b} is not an argument. Name the arguments');
    expect(message).toMatch('Broken.bare: #{a} is not an argument. The method has none');
    expect(message).toMatch('Broken.bare: "tpye" is not an option here. Did you mean "type"?');
    expect(message).toMatch('Broken.assigns:');
    expect(message).toMatch("Broken.boxed: Number is not a type here. Write 'number'.");
    expect(message).toMatch('Hive: This is not a mapper class.');
  });

  test('in getting a mapper or a statement says how to register it', async () => {
    const { db } = await openOn(postgres, '');
    expect(() => db.getMapper(Hives)).toThrow('Rowbound.open({ mappers: [Hives] })');
    expect(() => new Hives().byId(1)).toThrow('db.getMapper()');
    await expect(db.selectOne('Hives.byId', 1)).rejects.toThrow('List its mapper');
  });
});

test('mappers that a minifier gave one name stay apart', async () => {
  const mapper = (sql) => {
    @Mapper()
    class t {
      @SelectOne(sql, { type: 'number' })
      value() {
        return mapped();
      }
    }
    return t;
  };
  const mappers = [mapper('select 1'), mapper('select 2')];
  const { db } = await openOn(postgres, '', { mappers });
  expect(await Promise.all(mappers.map((type) => db.getMapper(type).value()))).toEqual([1, 2]);
});
