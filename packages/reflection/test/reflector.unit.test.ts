import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { BindingError, MappingError, RowboundError } from '../src/errors';
import { isPlainObject } from '../src/members';
import { camelCase, snakeCase } from '../src/names';
import { Reflector } from '../src/reflector';

const reflector = new Reflector();

class Animal {
  id = 0;
  get label() {
    return `#${this.id}`;
  }
}

class Queen extends Animal {
  markColour = 'red';
  home = { postCode: 'SY8' };
  #age = 1;
  getAge() {
    return this.#age;
  }
  setAge(age) {
    this.#age = age;
  }
  isLaying() {
    return true;
  }
}

describe('get', () => {
  const yard = {
    rows: [
      {
        tags: new Map([
          ['a.b', 1],
          [2, 'two'],
        ]),
      },
    ],
    queen: new Queen(),
    none: null,
  };

  it.each([
    ["rows[0].tags['a.b']", 1],
    ['rows[0].tags[2]', 'two'],
    ['queen.label', '#0'],
    ['queen.age', 1],
    ['queen.laying', true],
    ['none.a.b', undefined],
    ['queen.getAge', undefined],
    ['toString', undefined],
    ['rows.push.name', undefined],
  ])('reads %s', (path, expected) => expect(reflector.get(yard, path)).toBe(expected));

  it.each(['', 'a..b', 'a[0', 'a[0]b', 'a.constructor', "a['__proto__']"])('refuses the path %j', (path) => {
    expect(() => reflector.get({}, path)).toThrow(BindingError);
  });

  it("sees nothing on another realm's Object.prototype", () => {
    expect(reflector.get(runInNewContext('Object.prototype.admin = true; ({})'), 'admin')).toBeUndefined();
  });
});

describe('set', () => {
  it('creates missing parents through the object factory', () => {
    const made = [];
    const target = {};
    new Reflector({ objectFactory: { create: (type) => (made.push(type), new type()) } }).set(target, 'a.rows[0].b', 1);
    expect(target).toEqual({ a: { rows: [{ b: 1 }] } });
    expect(made).toEqual([Object, Array, Object]);
  });

  it('writes Maps and Java-style setters', () => {
    const target = { tags: new Map(), queen: new Queen() };
    reflector.set(target, 'tags[k].n', 1);
    reflector.set(target, 'queen.age', 3);
    expect([target.tags.get('k'), target.queen.getAge()]).toEqual([{ n: 1 }, 3]);
  });

  it.each(['label', 'id.x', 'getAge', 'getAge.x', '__proto__.x', 'constructor.prototype.x'])('refuses %s', (path) => {
    expect(() => reflector.set(new Queen(), path, 1)).toThrow(MappingError);
  });
});

it('passes through a custom wrapper, and unwraps it at the end of a path', () => {
  const wrapper = {
    appliesTo: (value) => 'some' in value,
    get: (option, name) => option.some[name],
    set: (option, name, value) => (option.some[name] = value),
    unwrap: (option) => option.some,
  };
  const wrapping = new Reflector({ objectWrappers: [wrapper] });
  const target = { keeper: { some: {} } };
  wrapping.set(target, 'keeper.home.town', 'Ludlow');
  expect(wrapping.get(target, 'keeper.home.town')).toBe('Ludlow');
  expect(wrapping.get(target, 'keeper')).toEqual({ home: { town: 'Ludlow' } });
});

describe('describe', () => {
  it('lists fields and inherited accessors, once for each class', () => {
    const description = reflector.describe(Queen);
    expect(description.properties).toEqual(['id', 'markColour', 'home', 'label']);
    expect(['id', 'label', 'getAge', 'unseen'].map(description.isWritable)).toEqual([true, false, false, true]);
    expect(reflector.describe(Queen)).toBe(description);
  });

  it('finds a property ignoring case and underscores, and the exact one first', () => {
    class Row {
      userId = 1;
      user_id = 2;
    }
    expect(['USER_ID', 'user_id', 'x'].map(reflector.describe(Row).findProperty)).toEqual([
      'userId',
      'user_id',
      undefined,
    ]);
  });

  it('sees the accessors of a class whose constructor needs arguments', () => {
    class Strict extends Animal {
      constructor({ id }) {
        super();
        this.id = id;
      }
    }
    expect(reflector.describe(Strict).properties).toEqual(['label']);
  });
});

it('tells what one object can read and write', () => {
  const queen = reflector.forObject(new Queen());
  queen.setValue(queen.findProperty('HOME.POST_CODE'), 'LD1');
  expect(queen.getValue('home.postCode')).toBe('LD1');
  expect(['label', 'age', 'home.x', 'constructor'].map(queen.hasGetter)).toEqual([true, true, false, false]);
  expect(['label', 'age', 'home.x.y', 'id.x'].map(queen.hasSetter)).toEqual([false, true, true, false]);
});

it('converts between labels and property names', () => {
  const labels = ['owner_name', 'OWNER_NAME', 'ownerName', 'ID_', 'TrackId', 'URLPath', 'line_2'];
  expect(labels.map(camelCase)).toEqual(['ownerName', 'ownerName', 'ownerName', 'id', 'trackId', 'urlPath', 'line2']);
  expect(['ownerName', 'homeURLPath', 'line2'].map(snakeCase)).toEqual(['owner_name', 'home_url_path', 'line2']);
});

it('knows a plain object from any realm', () => {
  const values = [{}, Object.create(null), runInNewContext('({})'), [], new Queen(), new Map(), null];
  expect(values.map(isPlainObject)).toEqual([true, true, true, false, false, false, false]);
});

it('reads back what any path wrote, or refuses it, and changes no prototype', () => {
  const units = [
    'a',
    'list',
    'queen',
    '.',
    '.',
    '[',
    ']',
    '[0]',
    "'",
    '__proto__',
    'constructor',
    'prototype',
    'toString',
    'push',
  ];
  const paths = fc.array(fc.constantFrom(...units), { maxLength: 7 }).map((parts) => parts.join(''));
  const shared = [Object, Object.prototype, Array.prototype, Queen.prototype, Object.prototype.toString, [].push];
  const snapshot = () =>
    shared.map((object) =>
      Object.getOwnPropertyNames(object).map((name) => [
        name,
        typeof Object.getOwnPropertyDescriptor(object, name).value,
      ]),
    );
  const before = snapshot();
  const property = fc.property(paths, (path) => {
    const target = { list: [], queen: new Queen() };
    try {
      reflector.set(target, path, 7);
    } catch (error) {
      return error instanceof RowboundError;
    }
    return reflector.get(target, path) === 7;
  });
  fc.assert(property, {
    numRuns: Number(process.env.ROWBOUND_RUNS ?? 1000),
    seed: Number(process.env.ROWBOUND_SEED ?? 1),
  });
  expect(snapshot()).toEqual(before);
});
