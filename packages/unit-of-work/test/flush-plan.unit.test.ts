import { findDependencies } from '../src/plan/dependencies';
import { planFlush } from '../src/plan/flush-plan';

const constraint = (name, more) => ({ name, columns: [name], equality: 'exact', checked: 'immediate', ...more });
const unique = (name, more) => constraint(name, { otherColumns: [], nullsDistinct: true, ...more });

/** A model whose columns are id, parent and code; `parent` refers to `target`, or to the table itself. */
function table(name, target, codeKey = {}) {
  const columns = ['id', 'parent', 'code'].map((property, index) => ({ index, property, name: property }));
  const uniqueKeys = [unique('id'), unique('code', codeKey)];
  const model = {
    name,
    columns,
    ids: [columns[0]],
    keys: { table: name, uniqueKeys, foreignKeys: [], cascadesTo: [] },
  };
  model.refer = (other) =>
    model.keys.foreignKeys.push(constraint('parent', { target: other.name, targetColumns: ['id'] }));
  if (target) model.refer(target === 'self' ? model : target);
  return model;
}

function keysOf({ columns, keys }, nullable) {
  const described = columns.map((mapped) => {
    const mayBeNull = nullable && mapped.index > 0;
    const parking = mayBeNull ? 'harmless' : 'never';
    return [mapped.name, { index: mapped.index, mapped, whenUnset: 'null', nullable: mayBeNull, parking }];
  });
  return { ...keys, columns: new Map(described) };
}

const change = (kind, entity, before, after) => ({ kind, entity, before, after, shape: '', order: 0 });
const insert = (entity, ...row) => change('insert', entity, [], row);
const remove = (entity, ...row) => change('delete', entity, row, []);
const update = (entity, before, after) => change('update', entity, before, after);
function plan(operations, nullable = false) {
  const entities = [...new Set(operations.map(({ entity }) => entity))];
  return planFlush(operations, new Map(entities.map((entity) => [entity, keysOf(entity, nullable)])));
}

const outline = ({ steps }) =>
  steps.map(({ kind, entity, operations }) =>
    `${kind} ${entity.name} ${operations.map((op) => op.before?.[0] ?? op.after?.[0])}`.trim(),
  );

const zoo = table('zoo');
const cage = table('cage', zoo);
const tree = table('tree', 'self');

test('parents are inserted first, then rows are updated, then children are deleted first', () => {
  const operations = [
    remove(zoo, 1),
    remove(cage, 1, 1),
    update(cage, [2, 1], [2, 3]),
    insert(cage, 3, 3),
    insert(zoo, 3),
  ];
  expect(outline(plan(operations))).toEqual([
    'insert zoo 3',
    'insert cage 3',
    'update cage 2',
    'delete cage 1',
    'delete zoo 1',
  ]);
});

test('a tree goes in one statement, in the order of its rows', () => {
  expect(outline(plan([insert(tree, 1, 2), insert(tree, 2, 3), insert(tree, 3, 3)]))).toEqual(['insert tree 3,2,1']);
  const deletes = plan([remove(tree, 1, null), remove(tree, 2, 1), remove(tree, 3, 2)]);
  expect([outline(deletes), deletes.locksFirst]).toEqual([['delete tree 3,2,1'], true]);
});

test('updates go in table and key order, and rows are locked first only where the steps break that order', () => {
  const updates = [update(zoo, [10], [10]), update(zoo, [9n], [9n]), update(cage, [1], [1])];
  expect([outline(plan(updates)), plan(updates).locksFirst]).toEqual([['update cage 1', 'update zoo 9,10'], false]);
  expect(plan([...updates, remove(cage, 2)]).locksFirst).toBe(true);
});

test('only the insert that takes a freed key waits for the delete', () => {
  const operations = [
    insert(zoo, 2, null, 'a'),
    insert(zoo, 3, null, 'b'),
    remove(zoo, 1, null, 'a'),
    remove(cage, 1, 1),
  ];
  expect(outline(plan(operations))).toEqual(['insert zoo 3', 'delete cage 1', 'delete zoo 1', 'insert zoo 2']);
});

test('NULL frees and takes no key', () => {
  expect(outline(plan([remove(zoo, 1, null, null), insert(zoo, 2, null, null)]))).toEqual([
    'insert zoo 2',
    'delete zoo 1',
  ]);
});

test("a bulk delete runs between its children's and its parents' deletes", () => {
  const bulk = { kind: 'deleteBy', entity: cage, order: 0 };
  expect(outline(plan([remove(zoo, 1), bulk, remove(table('bowl', cage), 1)]))).toEqual([
    'delete bowl 1',
    'deleteBy cage',
    'delete zoo 1',
  ]);
});

test('a cycle is broken where it runs, and rows that only hang on it are left whole', () => {
  const [a, b, outside] = [insert(tree, 1, 2), insert(tree, 2, 1), insert(tree, 3, 1)];
  expect([...plan([a, b, outside], true).deferred.keys()]).toEqual([a, b]);
  expect(() => plan([outside, a, b])).toThrow(
    /insert tree \d waits for insert tree \d \(tree.parent\); insert tree \d waits[^;]*\. Make/,
  );
});

test('a swap of unique values needs a nullable column', () => {
  const swap = [update(zoo, [1, null, 'a'], [1, null, 'b']), update(zoo, [2, null, 'b'], [2, null, 'a'])];
  expect(plan(swap, true).released.size).toBe(2);
  expect(() => plan(swap)).toThrow(/update zoo 1 waits for update zoo 2 \(zoo.code\)/);
});

test('a chain or a ring of 100,000 rows overflows no stack', () => {
  const rows = (last) => Array.from({ length: 100_000 }, (_, at) => insert(tree, at, at < 99_999 ? at + 1 : last));
  expect(plan(rows(null)).steps).toHaveLength(1);
  expect(plan(rows(0), true).steps).toHaveLength(1);
  expect(() => plan(rows(0))).toThrow(/and 99993 more/);
});

test('a long chain that alternates between two tables takes two steps where its links are nullable', () => {
  const left = table('left');
  const right = table('right', left);
  left.refer(right);
  const rows = Array.from({ length: 100 }, (_, at) => insert(at % 2 ? left : right, at, at - 1));
  expect([plan(rows).steps.length, plan(rows, true).steps.length]).toEqual([100, 2]);
});

test('planning changes none of its input', () => {
  const rows = [insert(tree, 1, 2), insert(tree, 2, 1)].map((row) =>
    Object.freeze({ ...row, after: Object.freeze(row.after) }),
  );
  expect(plan(Object.freeze(rows), true)).toEqual(plan(rows, true));
});

test('under a collation, what may free a key runs before what may take it, unless that makes a cycle', () => {
  const named = table('named', undefined, { equality: 'collation' });
  const child = table('child', named);
  const rows = [insert(named, 2, null, 'ø'), remove(named, 1, null, 'o')];
  expect(outline(plan(rows))).toEqual(['delete named 1', 'insert named 2']);
  const moved = plan([...rows, update(child, [1, 1], [1, 2])], true);
  expect([outline(moved), moved.released.size]).toEqual([['insert named 2', 'update child 1', 'delete named 1'], 0]);
});

test('many rows that may free a key and many that may take it have a linear number of dependencies', () => {
  const partial = table('partial', undefined, { partial: true, equality: 'collation' });
  const rows = Array.from({ length: 2000 }, (_, at) => (at % 2 ? insert : remove)(partial, at, null, 'så'));
  const { dependencies } = findDependencies(rows, new Map([[partial, keysOf(partial, false)]]));
  expect(dependencies.length).toBeLessThanOrEqual(3 * rows.length);
  expect(plan(rows).steps.map(({ kind }) => kind)).toEqual(['delete', 'insert']);
});
