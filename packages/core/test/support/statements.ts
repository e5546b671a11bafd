import { Delete, Insert, mapped, Mapper, Select, Update } from 'rowbound';

const DECORATORS = {
  insert: Insert,
  replace: Insert,
  update: Update,
  delete: Delete,
  call: Update,
  alter: Update,
  set: Update,
};

/** A mapper with a method for each entry, which is SQL or `[sql, options]`. The first word chooses the decorator. */
export function mapperOf(statements) {
  class Queries {}
  for (const [name, entry] of Object.entries(statements)) {
    const [sql, { decorator, ...options } = {}] = [entry].flat();
    const decorate = decorator ?? DECORATORS[/\w+/.exec(sql)[0]] ?? Select;
    const value = (parameter) => mapped(parameter);
    Object.defineProperty(Queries.prototype, name, decorate(sql, options)(Queries.prototype, name, { value }));
  }
  Mapper()(Queries);
  return Queries;
}
