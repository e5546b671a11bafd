import { types } from 'node:util';
import { BindingError, didYouMean, isObject } from '@rowbound/reflection';
import { raw, type RawSql } from '@rowbound/sql';
import { COMMON_LIST, type ExampleColumn, type ExampleColumns } from './example-columns';

type Comparison = '=' | '<>' | '!=' | '<' | '<=' | '>' | '>=' | 'like' | 'not like';

/** A property, an operator, and the values that the operator takes. */
type Condition<T> =
  | [property: keyof T & string, operator: 'is null' | 'is not null']
  | [property: keyof T & string, operator: Comparison, value: unknown]
  | [property: keyof T & string, operator: 'in' | 'not in', values: readonly unknown[]]
  | [property: keyof T & string, operator: 'between' | 'not between', low: unknown, high: unknown];

/**
 * The parameter of MyBatis Generator's `…ByExample` statements. As in Java, each method changes the example.
 *
 * ```ts
 * const example = db.example<Brand>('shop.BrandMapper').where('name', 'like', pattern).orderBy('sort', 'desc');
 * const brands = await db.selectList<Brand>('shop.BrandMapper.selectByExample', example);
 * ```
 */
export interface Example<T = Record<string, unknown>> {
  /** Adds a condition to the current group, in which all must hold. */
  where(...condition: Condition<T>): this;
  /** Starts another group with this condition. A row matches if any group holds: earlier conditions do not carry over. */
  or(...condition: Condition<T>): this;
  /** Adds a sort key. The direction defaults to `asc`. */
  orderBy(property: keyof T & string, direction?: 'asc' | 'desc'): this;
  /** Leaves out rows that repeat. */
  selectDistinct(): this;
}

/** The names of the flags that the generated `<choose>` tests. */
type Form = 'noValue' | 'singleValue' | 'betweenValue' | 'listValue';

interface Criterion extends Partial<Record<Form, true>> {
  readonly condition: RawSql;
  readonly value: unknown;
  readonly secondValue: unknown;
}

type Group = Record<string, Criterion[] | true>;

const FORMS = new Map<string, Form>([
  ...['=', '<>', '!=', '<', '<=', '>', '>=', 'like', 'not like'].map((each): [string, Form] => [each, 'singleValue']),
  ['is null', 'noValue'],
  ['is not null', 'noValue'],
  ['in', 'listValue'],
  ['not in', 'listValue'],
  ['between', 'betweenValue'],
  ['not between', 'betweenValue'],
]);
const VALUE_COUNTS: Record<Form, number> = { noValue: 0, singleValue: 1, listValue: 1, betweenValue: 2 };

const quoted = (name: unknown): string => (typeof name === 'string' ? JSON.stringify(name) : `(${typeof name})`);

/** Its fields are what the statements read. Only the file's own column names and our operators become SQL. */
export class GeneratorExample<T> implements Example<T> {
  readonly oredCriteria: Group[] = [];
  orderByClause: RawSql | null = null;
  distinct = false;
  readonly #namespace: string;
  readonly #columns: ExampleColumns;

  constructor(namespace: string, columns: ExampleColumns) {
    this.#namespace = namespace;
    this.#columns = columns;
  }

  where(...condition: Condition<T>): this {
    return this.#add(condition, this.oredCriteria.at(-1));
  }

  or(...condition: Condition<T>): this {
    return this.#add(condition, undefined);
  }

  orderBy(property: string, direction: string = 'asc'): this {
    const { sql } = this.#column(property);
    if (typeof direction !== 'string' || !/^(?:asc|desc)$/i.test(direction)) {
      throw this.#error(`${quoted(direction)} is no direction. Use "asc" or "desc".`);
    }
    const earlier = this.orderByClause ? `${this.orderByClause.text}, ` : '';
    this.orderByClause = raw(`${earlier}${sql} ${direction}`);
    return this;
  }

  selectDistinct(): this {
    this.distinct = true;
    return this;
  }

  #add([property, operator, ...values]: Condition<T>, current: Group | undefined): this {
    const column = this.#column(property);
    const form = FORMS.get(operator);
    if (!form) throw this.#error(`${quoted(operator)} is no operator. Use one of: ${[...FORMS.keys()].join(', ')}.`);
    const about = `"${property} ${operator}"`;
    if (values.length !== VALUE_COUNTS[form]) {
      throw this.#error(`${about} takes ${VALUE_COUNTS[form]} value(s), and was given ${values.length}.`);
    }
    const [first, secondValue] = values as unknown[];
    const items = form === 'listValue' ? this.#itemsOf(first, about, operator) : undefined;
    for (const value of items ?? values) this.#checkValue(value, about, column);

    const group = current ?? this.#startGroup();
    const condition = raw(`${column.sql} ${operator}`);
    (group[column.list] as Criterion[]).push({ condition, [form]: true, value: items ?? first, secondValue });
    return this;
  }

  #startGroup(): Group {
    const group: Group = { valid: true, [COMMON_LIST]: [] };
    for (const { list } of this.#columns.values()) group[list] = [];
    this.oredCriteria.push(group);
    return group;
  }

  #itemsOf(list: unknown, about: string, operator: string): unknown[] {
    if (!Array.isArray(list)) throw this.#error(`${about} takes an array.`);
    if (list.length === 0 && operator === 'not in') {
      throw this.#error(`${about} with an empty list would match every row. Leave the condition out if you mean that.`);
    }
    return [...(list as unknown[])];
  }

  #checkValue(value: unknown, about: string, { list }: ExampleColumn): void {
    if (value == null) {
      throw this.#error(`${about} was given ${String(value)}. Use "is null", or leave the condition out.`);
    }
    if (typeof value === 'function') throw this.#error(`${about} was given a function. Pass its result.`);
    // A type handler may take any object, and so may one for the value's own class.
    if (list !== COMMON_LIST || !isObject(value) || types.isDate(value)) return;
    const prototype: unknown = Object.getPrototypeOf(value);
    if (Array.isArray(value) || prototype === null || Object.getPrototypeOf(prototype) === null) {
      throw this.#error(`${about} takes a single value, and was given an array or a plain object.`);
    }
  }

  #column(property: string): ExampleColumn {
    const column = this.#columns.get(property);
    if (column) return column;
    const near = typeof property === 'string' ? didYouMean(property, this.#columns.keys()) : undefined;
    throw this.#error(`There is no property ${quoted(property)}. ${near ?? 'Name one that its result map has.'}`);
  }

  #error(message: string): BindingError {
    return new BindingError(`Example of ${this.#namespace}: ${message}`);
  }
}
