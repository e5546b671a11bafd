import {
  ColumnTracer,
  isListed,
  isOperator,
  type Origin,
  type OutlinedStatement,
  type Part,
  type TableReference,
  words,
} from '@rowbound/sql-text';
import { type Counterpart, unwrapped } from './compared-marks';

export interface DeclaredType {
  readonly family: 'text' | 'integer' | 'fraction' | 'bit' | 'date' | 'time' | 'other';
  readonly collation: string | undefined;
  /** It is a decimal with more digits than a double can tell apart. */
  readonly isWide?: boolean;
  /** It is a TIMESTAMP, which the server shows in the session's zone. */
  readonly isInstant?: boolean;
  /** The column's name in lower case, where the type is one column's. */
  readonly key?: string;
}

export interface DeclaredColumn extends DeclaredType {
  readonly key: string;
  readonly isHidden: boolean;
}

type ColumnsOf = (table: TableReference) => readonly DeclaredColumn[] | undefined;
/** The types that an operand's values can have. Undefined stands for one that is not known. */
type Types = readonly (DeclaredType | undefined)[];

/** Their result is one of their arguments, at most in another case or without its padding. */
const KEEP_TEXT = words('lower lcase upper ucase trim ltrim rtrim coalesce ifnull min max values value');
const AGGREGATES = words('min max');
/** Text that is made from a text column. */
const TEXT: DeclaredType = { family: 'text', collation: undefined };
/** A string in the statement. It fits a text column beside it, and proves nothing alone. */
const STRING: DeclaredType = { family: 'text', collation: undefined };
const NOT_KNOWN: Types = [undefined];
const DEEPEST = 50;

/** Finds the declared type of the column that a mark is compared with. */
export class CounterpartTypes {
  /** Some name led to no column, as it would if its table had changed since it was described. */
  hasMissedColumn = false;
  private readonly tracer: ColumnTracer;
  private readonly known = new Map<Part, Types>();
  private depth = 0;

  constructor(
    statement: OutlinedStatement,
    private readonly columnsOf: ColumnsOf,
  ) {
    this.tracer = new ColumnTracer(statement, { columnsOf });
  }

  /** Undefined unless all of a mark's counterparts are known columns, of types that ask for the same value. */
  of(counterparts: readonly Counterpart[]): DeclaredType | undefined {
    const types = counterparts.flatMap(({ parts, index }) => this.ofOperand(parts, index));
    const first = types.find((type) => type?.isWide) ?? types.find((type) => type !== STRING);
    if (!first || !types.every((type) => type !== undefined)) return undefined;
    const isOrdering = counterparts.some((each) => each.isOrdering);
    // The result of a function may be meant to be ordered as a number.
    if (isOrdering && types.includes(TEXT)) return undefined;
    const families = new Set(types.map(({ family }) => family));
    if (families.size === 1) return types.every(({ collation }) => collation === first.collation) ? first : TEXT;
    if (families.has('text')) return isOrdering ? undefined : TEXT;
    const isNumeric = families.size === 2 && families.has('integer') && families.has('fraction');
    return isNumeric ? { ...first, family: 'fraction' } : undefined;
  }

  private ofOperand(operand: readonly Part[], index = 0, isAggregated = false): Types {
    const parts = unwrapped(operand);
    const [first, second] = parts;
    if (!first) return NOT_KNOWN;
    if (parts.length === 2 && second && isOperator(first, 'binary')) return asText(this.ofOperand([second]));
    if (parts.length === 3 && isOperator(second, 'collate')) return asText(this.ofOperand([first]));
    if (parts.length > 1) return NOT_KNOWN;
    if (index > 0) return this.ofPart(first, index, isAggregated);

    let types = this.known.get(first);
    if (types) return types;
    if (this.depth >= DEEPEST) return NOT_KNOWN;
    this.depth++;
    types = [...new Set(this.ofPart(first, index, isAggregated))];
    this.depth--;
    this.known.set(first, types);
    return types;
  }

  private ofPart(part: Part, index: number, isAggregated: boolean): Types {
    switch (part.kind) {
      case 'column':
        return this.ofOrigins(this.tracer.resolve(part, isAggregated)?.origins);
      case 'query': {
        const outputs = this.tracer.outputsOf(part);
        return this.ofOrigins(outputs.every(isListed) ? outputs[index]?.origins : undefined);
      }
      case 'call': {
        if (part.qualifier.length > 0 || !KEEP_TEXT.has(part.name.key)) return NOT_KNOWN;
        const aggregates = isAggregated || AGGREGATES.has(part.name.key);
        return asText(part.arguments.flatMap(({ parts }) => this.ofOperand(parts, 0, aggregates)));
      }
      case 'literal':
        if (part.token.word === 'null') return [];
        return part.token.kind === 'string' ? [STRING] : NOT_KNOWN;
      default:
        return NOT_KNOWN;
    }
  }

  private ofOrigins(origins: readonly Origin[] = [{ kind: 'unknown' }]): Types {
    return origins.flatMap((origin): Types => {
      switch (origin.kind) {
        case 'stored':
          return [this.columnsOf(origin.table)?.find(({ key }) => key === origin.key)];
        case 'computed':
          return this.ofOperand(origin.expression.parts);
        case 'recursive':
          return [];
        case 'unknown':
          this.hasMissedColumn = true;
          return NOT_KNOWN;
      }
    });
  }
}

function asText(types: Types): Types {
  if (!types.every((type) => type?.family === 'text')) return NOT_KNOWN;
  return types.map((type) => (type === STRING ? STRING : TEXT));
}
