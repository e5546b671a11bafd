import { Exclude, Expose, instanceToPlain, Transform, Type } from 'class-transformer';
import { Column, Entity, fromJson, Id, Json, JsonError, jsonOf, MappingError, Revision, toJson } from 'rowbound';
import { LazyValue } from '../src/results/lazy';

const url = { stored: 'string', read: (text) => new URL(text), write: (value) => value.href };

class Stamp {
  @Json({ type: 'timestamp' }) at;
  @Json({ exclude: true }) token;
}

@Entity('parcel')
class Parcel {
  @Id({ type: 'number' }) id;
  @Column({ type: 'string', nullable: false }) label;
  @Column({ type: 'bigint' }) grams;
  @Column({ type: 'decimal' }) price;
  @Column({ type: 'date' }) dueOn;
  @Column({ type: 'timestamp' }) sentAt;
  @Column({ type: 'bytes' }) photo;
  @Column({ type: 'boolean' }) fragile;
  @Column({ type: 'json' }) extra;
  @Column({ type: jsonOf([Stamp]) }) stamps;
  @Column() @Json({ exclude: true }) secret;
  @Column() @Json({ exclude: 'input' }) owner;
  @Column() @Json({ exclude: 'output' }) password;
  @Revision() revision;
  @Json({ type: { set: 'string' } }) tags;
  @Json({ type: { map: 'bigint' } }) fees;
  @Json({ type: url }) link;
  @Json({ type: [() => Parcel] }) contents;
  container;

  @Json()
  get title() {
    return this.label?.toUpperCase();
  }

  ship() {}
}

const parcel = (values) => Object.assign(new Parcel(), values);
const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));

const values = {
  id: 1,
  label: 'tea',
  grams: 2n ** 63n - 1n,
  price: '19.90',
  dueOn: '2024-02-29',
  sentAt: new Date('2024-03-01T12:00:00.123Z'),
  photo: Buffer.from([0, 255, 254]),
  fragile: null,
  extra: { constructor: 1, then: [null] },
  stamps: [Object.assign(new Stamp(), { at: new Date(0) })],
  tags: new Set(['a']),
  fees: new Map([['air', 5n]]),
  link: new URL('https://example.org/a'),
};
const written = {
  ...values,
  title: 'TEA',
  grams: '9223372036854775807',
  sentAt: '2024-03-01T12:00:00.123Z',
  photo: 'AP/+',
  stamps: [{ at: '1970-01-01T00:00:00.000Z' }],
  tags: ['a'],
  fees: { air: '5' },
  link: 'https://example.org/a',
};

describe('toJson', () => {
  test('writes each kind of value exactly, keeps nulls and leaves undefined out', () => {
    expect(toJson(parcel(values))).toStrictEqual(written);
    expect(toJson([NaN, undefined, new Uint8Array([1]), new Map([[1n, new Date(0)]])])).toEqual([
      'NaN',
      null,
      'AQ==',
      { 1: '1970-01-01T00:00:00.000Z' },
    ]);
  });

  test('hides excluded fields in pages, in subclasses, in literals and from class-transformer itself', () => {
    class Crate extends Parcel {}
    const crate = Object.assign(new Crate(), { secret: 's', password: 'p', owner: 'o', stamps: [{ token: 't' }] });
    const page = { data: [crate], total: 1, offset: 0, limit: 5 };
    expect(toJson(page)).toStrictEqual({ ...page, data: [{ owner: 'o', stamps: [{}] }] });
    expect(Object.keys(instanceToPlain(crate))).not.toContain('secret');
  });

  test('writes properties in the order of their declarations', () => {
    expect(Object.keys(toJson(Object.assign(fromJson(Parcel, { grams: 1 }), { id: 1 })))).toEqual(['id', 'grams']);
  });

  test('writes a Lazy only once it is loaded', async () => {
    const container = new LazyValue(async () => parcel({ grams: 1n, secret: 's' }));
    expect(toJson(parcel({ container }))).toStrictEqual({});
    await container.load();
    expect(toJson(parcel({ container }))).toStrictEqual({ container: { grams: '1' } });
  });

  test('cuts a cycle at the id, and repeats what is only shared', () => {
    const outer = parcel({ id: 1, grams: 5n });
    const inner = parcel({ id: 2, container: outer });
    outer.contents = [inner, inner];
    const expected = { id: 2, container: { id: 1 } };
    expect(toJson(outer)).toStrictEqual({ id: 1, grams: '5', contents: [expected, expected] });
    const loop = { name: 'loop' };
    expect(toJson(Object.assign(loop, { self: loop, all: [loop] }))).toStrictEqual({ name: 'loop', all: [null] });
  });

  test('refuses objects that all lead to each other, which would never end', () => {
    const all = Array.from({ length: 30 }, () => []);
    for (const each of all) each.push(...all);
    expect(() => toJson(all)).toThrow('too many cycles');
  });

  test('honours toJSON, also one that calls toJson, and calls no function in a field', () => {
    class Own extends Parcel {
      destroy = jest.fn();
      toJSON() {
        return { ...toJson(this), kind: 'own' };
      }
    }
    const own = Object.assign(new Own(), { grams: 1n, secret: 's' });
    expect(toJson(own)).toStrictEqual({ grams: '1', kind: 'own' });
    expect(JSON.parse(JSON.stringify(own))).toEqual({ grams: '1', kind: 'own' });
    expect(own.destroy).not.toHaveBeenCalled();
  });

  test.each([
    [{ a: [new Date(NaN)] }, 'a[0] is an invalid Date'],
    [{ a: Promise.resolve() }, 'a is a promise'],
    [new Map([[{}, 1]]), 'keys cannot be written'],
    [nested(5000), 'levels deep'],
  ])('names what it cannot write: %#', (value, message) => {
    expect(() => toJson(value)).toThrow(message);
  });
});

describe('fromJson', () => {
  test('gives back what toJson wrote, with no trace of absent fields', () => {
    const read = fromJson(Parcel, JSON.parse(JSON.stringify(written)));
    expect(read).toEqual(values);
    expect(Object.keys(read).sort()).toEqual(Object.keys(values).sort());
    expect([read.constructor, read.stamps[0].constructor]).toEqual([Parcel, Stamp]);
  });

  test('copies nothing that is unknown, excluded, a method or a prototype', () => {
    const [read] = fromJson(
      [Parcel],
      JSON.parse(`[{"admin":true,"container":{},"secret":"s","owner":"o","password":"p","ship":1,"title":"t",
        "__proto__":{"admin":true},"constructor":{},"extra":{"__proto__":{"admin":true}},"stamps":[{"token":"t","x":1}]}]`),
    );
    expect(JSON.stringify({ ...read })).toBe('{"extra":{},"stamps":[{}],"password":"p"}');
    expect([read.admin, read.extra.admin, read.constructor]).toEqual([undefined, undefined, Parcel]);
  });

  test.each([
    [undefined, 'The input must be an object.'],
    [null, 'The input must be an object.'],
    [[], 'The input must be an object.'],
    [{ label: 5 }, 'label must be a string.'],
    [{ label: ['a'] }, 'label must be a string.'],
    [{ label: null }, 'label must not be null.'],
    [{ id: '1' }, 'id must be a finite number.'],
    [JSON.parse('{"id":1e400}'), 'id must be a finite number.'],
    [{ revision: 'x' }, 'revision must be a finite number.'],
    [{ grams: 2 ** 53 }, 'grams must be an integer'],
    [{ grams: '' }, 'grams must be an integer'],
    [{ price: 0.1 + 0.2 }, 'price must be a decimal'],
    [{ price: '1,5' }, 'price must be a decimal'],
    [{ dueOn: '2023-02-29' }, 'dueOn must be a date'],
    [{ sentAt: '2024-02-30T00:00:00Z' }, 'sentAt must be an ISO-8601 time'],
    [{ sentAt: '2024-02-01T25:00:00Z' }, 'sentAt must be an ISO-8601 time'],
    [{ sentAt: 0 }, 'sentAt must be an ISO-8601 time'],
    [{ photo: 'not base64!' }, 'photo must be a base64 string.'],
    [{ fragile: 'false' }, 'fragile must be true or false.'],
    [{ link: 'nowhere' }, 'link is not valid.'],
    [{ tags: 'a' }, 'tags must be an array.'],
    [{ fees: { 'by\nair': 1.5 } }, 'fees["by\\nair"] must be an integer'],
    [{ contents: [null] }, 'contents[0] must be an object.'],
    [{ contents: [{}, { stamps: [{ at: 1 }] }] }, 'contents[1].stamps[0].at must be'],
    [{ extra: nested(5000) }, 'levels deep'],
  ])('refuses bad input, and names the property: %#', (input, message) => {
    expect(() => fromJson(Parcel, input)).toThrow(JsonError);
    expect(() => fromJson(Parcel, input)).toThrow(message);
  });

  test('takes zones, times with none as UTC, and small numbers for exact types', () => {
    const times = fromJson(['timestamp'], ['2024-03-01T21:00+09:00', '2024-03-01T12:00:00']);
    expect(times).toEqual([new Date('2024-03-01T12:00:00Z'), new Date('2024-03-01T12:00:00Z')]);
    expect(fromJson(Parcel, { grams: 5, price: 19.9, fragile: false })).toEqual({
      grams: 5n,
      price: '19.9',
      fragile: false,
    });
  });

  test('a patch clears nulls, leaves the rest, and changes nothing when it fails', () => {
    const tracked = parcel({ id: 1, label: 'tea', grams: 1n, price: '2', revision: 3 });
    expect(fromJson(tracked, { id: 1, revision: 3, grams: null })).toBe(tracked);
    expect(() => fromJson(tracked, { label: 'new', price: true })).toThrow('price');
    expect(() => fromJson(tracked, { label: 'new', id: 2 })).toThrow('id cannot be changed');
    expect(() => fromJson(tracked, { label: 'new', revision: 2 })).toThrow('revision is not the current');
    expect(tracked).toEqual({ id: 1, label: 'tea', grams: null, price: '2', revision: 3 });
  });

  test("a column's handler is not run on input, and an emitted type only shows a mismatch", () => {
    class Letter {
      @Column({ type: { read: () => 'decrypted', write: () => 'encrypted' } }) body;
      @Column({ type: { ...url, forClass: URL } }) link;
      @Column() subject!: string;
      @Column() sentAt!: Date;
    }
    expect(toJson(fromJson(Letter, { body: 'plain', subject: 's' }))).toEqual({ body: 'plain', subject: 's' });
    expect(() => fromJson(Letter, { subject: 1 })).toThrow('subject must be a string');
    expect(() => fromJson(Letter, { sentAt: '2024-03-01' })).toThrow(
      "Letter.sentAt: fromJson needs its type. Add `type: 'timestamp'`",
    );
    expect(() => fromJson(Letter, { link: 'a:b' })).toThrow('Letter.link');
  });

  test('a class with none of our decorators takes every property but its methods', () => {
    class Loose {
      greet() {}
    }
    expect({ ...fromJson(Loose, { a: 1, greet: 2, toString: 3, toJSON: 4 }) }).toEqual({ a: 1 });
  });

  test('faulty declarations are refused where they stand', () => {
    expect(() => Json({ exlude: true })(Parcel.prototype, 'a')).toThrow('Did you mean "exclude"?');
    expect(() => Json({ type: [undefined] })(Parcel.prototype, 'a')).toThrow('`type` is not a type');
    expect(() => jsonOf('text')).toThrow('jsonOf');
    expect(() => fromJson({}, {})).toThrow('takes a type or an instance');
  });
});

describe("class-transformer's decorators", () => {
  class Member {
    @Column({ type: 'string' }) @Transform(({ value }) => value.trim(), { toClassOnly: true }) name;
    @Column() @Exclude() hash;
    @Column() @Exclude() @Json({ exclude: 'input' }) salt;
    @Column() @Expose({ name: 'e_mail' }) email;
    @Column() @Expose({ name: 'is_admin' }) @Exclude({ toClassOnly: true }) admin;
    @Column() @Expose({ groups: ['staff'] }) note;
    @Column() @Transform(({ value }) => `***${value.slice(-2)}`, { toPlainOnly: true }) card;
    @Type(() => Stamp) stamps;
    @Type(() => Date) since;

    @Expose()
    initial() {
      return this.name?.[0];
    }
  }

  test('shape the output', () => {
    const fields = { name: 'Al', hash: 'h', salt: 's', email: 'e', admin: true, note: 'n', card: '1234' };
    expect(toJson(Object.assign(new Member(), fields))).toStrictEqual({
      name: 'Al',
      e_mail: 'e',
      is_admin: true,
      card: '***34',
      initial: 'A',
    });
  });

  test('shape the input', () => {
    const hidden = { hash: 'h', is_admin: true, admin: true, note: 'n', email: 'x', initial: 1 };
    const read = fromJson(Member, { ...hidden, name: ' Al ', e_mail: 'e', stamps: [{}], since: '2024-03-01' });
    expect({ ...read }).toEqual({ name: 'Al', email: 'e', stamps: [expect.any(Stamp)], since: new Date('2024-03-01') });
    expect(() => fromJson(Member, { name: 5 })).toThrow('name is not valid');
  });

  test('on a class, @Exclude lets only exposed properties through', () => {
    @Exclude()
    class Shy {
      @Expose() shown;
      @Column() hidden;
    }
    expect(toJson(Object.assign(new Shy(), { shown: 1, hidden: 2 }))).toStrictEqual({ shown: 1 });
    expect({ ...fromJson(Shy, { shown: 1, hidden: 2 }) }).toStrictEqual({ shown: 1 });
  });
});

describe('jsonOf', () => {
  const stamps = jsonOf({ map: [Stamp] });

  test('keeps excluded and undeclared fields', () => {
    const held = new Map([['out', [Object.assign(new Stamp(), { at: new Date(0), token: 't', old: 1 }), null]]]);
    expect(stamps.read(JSON.parse(JSON.stringify(stamps.write(held))))).toEqual(held);
  });

  test('stores private state through its declared accessors, and no computed value', () => {
    class Dial {
      #turns = 0n;
      @Json({ type: 'bigint' })
      get turns() {
        return this.#turns;
      }
      set turns(turns) {
        this.#turns = turns;
      }
      @Json()
      get isTurned() {
        return this.#turns > 0n;
      }
    }
    const stored = jsonOf(Dial).write(fromJson(Dial, { turns: 3 }));
    expect(stored).toEqual({ turns: '3' });
    expect(jsonOf(Dial).read(stored).turns).toBe(3n);
  });

  test('blames the column, and never stores half of a cycle', () => {
    expect(() => stamps.read({ out: [{ at: 5 }] })).toThrow(MappingError);
    const stamp = new Stamp();
    expect(() => jsonOf(Stamp).write(Object.assign(stamp, { token: stamp }))).toThrow('token leads back');
  });
});
