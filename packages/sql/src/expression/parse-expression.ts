import { didYouMean } from '@rowbound/reflection';
import { type BinaryOperator, childTerms, type EachTerm, type Term } from '../expression-tree';
import { excerpt, Fault } from '../fault';
import { limits } from '../limits';
import { type ExpressionToken, tokenize } from './tokenize';

/** What names in an expression can refer to, apart from the parameter. */
export interface ExpressionContext {
  readonly functions?: Readonly<Record<string, unknown>>;
  readonly fallbacks?: ReadonlyMap<string, string>;
}

/** From the loosest to the tightest, each with its other spellings. */
const LEVELS: readonly Partial<Record<BinaryOperator, string[]>>[] = [
  { or: ['||'] },
  { and: ['&&'] },
  { '|': ['bor'] },
  { '^': ['xor'] },
  { '&': ['band'] },
  { '==': ['eq', '==='], '!=': ['neq', 'ne', '!==', '<>'] },
  { '<': ['lt'], '<=': ['lte', 'le'], '>': ['gt'], '>=': ['gte', 'ge'], in: [], 'not in': [] },
  { '<<': ['shl'], '>>': ['shr'] },
  { '+': [], '-': [] },
  { '*': [], '/': [], '%': [] },
];

const OPERATORS = new Map(
  LEVELS.flatMap((operators, level) =>
    Object.entries(operators).flatMap(([operator, others]) =>
      [operator, ...others].map((spelling) => [spelling, { operator: operator as BinaryOperator, level }] as const),
    ),
  ),
);

const CONSTANTS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
  ['undefined', null],
]);

const SELECTIONS = new Map<string, EachTerm['keeps']>([
  ['?', 'all'],
  ['^', 'first'],
  ['$', 'last'],
]);
const EMPTY_LISTS = /^(?:ArrayList|LinkedList|HashSet|LinkedHashSet|TreeSet)$/;

const END: ExpressionToken = { kind: 'end', text: '' };
const ORDERINGS: readonly BinaryOperator[] = ['<', '<=', '>', '>='];
const COMPARISONS: readonly BinaryOperator[] = ['==', '!=', ...ORDERINGS];
const BITWISE: readonly BinaryOperator[] = ['&', '|', '^'];

export function parseExpression(text: string, context: ExpressionContext): Term {
  return new Parser(tokenize(text), context).parse();
}

class Parser {
  #at = 0;
  #depth = 0;
  /** How many projections and selections are open. */
  #itemScopes = 0;
  readonly #heights = new Map<Term, number>();
  readonly #parenthesised = new Set<Term>();

  constructor(
    private readonly tokens: readonly ExpressionToken[],
    private readonly context: ExpressionContext,
  ) {}

  parse(): Term {
    if (this.tokens.length === 0) throw new Fault('The expression is empty.', 'Write one, such as "id != null".');
    const term = this.#conditional();
    if (this.#peek() !== END) throw this.#unexpected('an operator');
    return term;
  }

  #conditional(): Term {
    this.#checkDepth(++this.#depth);
    let term = this.#binary(0);
    if (this.#accept('?')) {
      const then = this.#conditional();
      this.#expect(':');
      term = this.#make({ kind: 'conditional', test: term, then, otherwise: this.#conditional() });
    }
    this.#depth--;
    return term;
  }

  #binary(loosest: number): Term {
    let left = this.#unary();
    for (;;) {
      const notIn = this.#spelling() === 'not' && this.#spelling(1) === 'in';
      const found = OPERATORS.get(notIn ? 'not in' : this.#spelling());
      if (!found || found.level < loosest) return left;
      this.#at += notIn ? 2 : 1;
      this.#checkDepth(++this.#depth);
      left = this.#combine(found.operator, left, this.#binary(found.level + 1));
      this.#depth--;
    }
  }

  #combine(operator: BinaryOperator, left: Term, right: Term): Term {
    const isBare = (term: Term, operators: readonly BinaryOperator[]): boolean =>
      term.kind === 'binary' && operators.includes(term.operator) && !this.#parenthesised.has(term);
    if (ORDERINGS.includes(operator) && isBare(left, ORDERINGS)) {
      throw new Fault('Comparisons do not chain.', 'Join them with "and".');
    }
    // Java reads `flags & 4 == 4` as `flags & (4 == 4)`, which nobody means.
    if (BITWISE.includes(operator) && right.kind === 'binary' && isBare(right, COMPARISONS)) {
      if (right.left.kind === 'literal' && typeof right.left.value === 'number' && !isBare(left, COMPARISONS)) {
        return this.#make({ ...right, left: this.#make({ kind: 'binary', operator, left, right: right.left }) });
      }
    }
    return this.#make({ kind: 'binary', operator, left, right });
  }

  #unary(): Term {
    const operator = this.#spelling() === '!' ? 'not' : this.#spelling();
    if (operator !== 'not' && operator !== '-' && operator !== '+' && operator !== '~') return this.#postfix();
    this.#at++;
    this.#checkDepth(++this.#depth);
    const operand = this.#unary();
    this.#depth--;
    return this.#make({ kind: 'unary', operator, operand });
  }

  #postfix(): Term {
    let target = this.#primary();
    for (;;) {
      const optional = this.#accept('?.');
      if (this.#accept('[')) {
        target = this.#make({ kind: 'index', target, index: this.#conditional() });
        this.#expect(']');
      } else if (optional || this.#accept('.')) {
        const { kind, text: name } = this.#peek();
        if (this.#accept('{')) {
          target = this.#each(target);
          continue;
        }
        if (kind !== 'name') throw this.#unexpected('a name');
        this.#at++;
        const args = this.#arguments();
        target = this.#make(args ? { kind: 'call', target, name, args, optional } : { kind: 'member', target, name });
      } else {
        return target;
      }
    }
  }

  #each(target: Term): Term {
    const selection = SELECTIONS.get(this.#peek().text);
    if (selection) this.#at++;
    this.#itemScopes++;
    const body = this.#conditional();
    this.#itemScopes--;
    this.#expect('}');
    return this.#make({ kind: 'each', keeps: selection ?? 'values', target, body });
  }

  /** `#{'a': 1}` is a map. In `#{name}`, which is a map to MyBatis too, the author means the value. */
  #braces(): Term {
    const keys: Term[] = [];
    const values: Term[] = [];
    if (this.#accept('}')) return { kind: 'map', keys, values };
    do {
      const key = this.#conditional();
      if (keys.length === 0 && this.#accept('}')) {
        this.#parenthesised.add(key);
        return key;
      }
      this.#expect(':');
      keys.push(key);
      values.push(this.#conditional());
    } while (this.#accept(','));
    this.#expect('}');
    return this.#make({ kind: 'map', keys, values });
  }

  /** What follows `new`: an array or an empty list. No class is ever looked up. */
  #creation(): Term {
    let type: string;
    do {
      if (this.#peek().kind !== 'name') throw this.#unexpected('a name');
      type = this.#peek().text;
      this.#at++;
    } while (this.#accept('.'));
    if (!this.#accept('[')) {
      if (EMPTY_LISTS.test(type) && this.#arguments()?.length === 0) return { kind: 'list', items: [] };
      throw new Fault('"new" makes only arrays and empty lists.', 'Pass the object, or register a function.');
    }
    if (this.#accept(']')) {
      this.#expect('{');
      return this.#make({ kind: 'list', items: this.#items('}') });
    }
    const length = this.#conditional();
    this.#expect(']');
    return this.#make({ kind: 'array', length });
  }

  /** `#root.name` is a name of the statement, also where a bare one would be an item's property. */
  #rootName(): Term {
    this.#expect('.');
    const { kind, text: name } = this.#peek();
    if (kind !== 'name') throw this.#unexpected('a name');
    this.#at++;
    return { kind: 'name', name };
  }

  #current(): Term {
    return this.#itemScopes > 0 ? { kind: 'item' } : { kind: 'name', name: '_parameter' };
  }

  #primary(): Term {
    if (this.#accept('#{')) return this.#braces();
    if (this.#accept('#this')) return this.#current();
    if (this.#accept('#root')) return this.#rootName();
    if (this.#accept('{')) return this.#make({ kind: 'list', items: this.#items('}') });
    if (this.#accept('[')) return this.#make({ kind: 'list', items: this.#items(']') });
    if (this.#accept('(')) {
      const items = this.#items(')');
      const term = items.length === 1 && items[0] ? items[0] : this.#make({ kind: 'list', items });
      this.#parenthesised.add(term);
      return term;
    }
    const token = this.#peek();
    if (token.kind === 'symbol' || token.kind === 'end') throw this.#unexpected('a value');
    this.#at++;
    if (token.kind === 'literal') return token.term;
    if (token.kind === 'static') return this.#static(token.text);
    const name = token.text;
    const value = CONSTANTS.get(name.toLowerCase());
    if (value !== undefined) return { kind: 'literal', value };
    if (name === 'new' && this.#startsType()) return this.#creation();
    const args = this.#arguments();
    if (!args && this.#itemScopes > 0) return { kind: 'item', name };
    if (!args) return { kind: 'name', name, fallback: this.context.fallbacks?.get(name) };
    return this.#make({ kind: 'call', target: this.#current(), name, args, optional: false });
  }

  /** A property may be named `new`, and an operator then follows it. */
  #startsType(): boolean {
    return this.#peek().kind === 'name' && !OPERATORS.has(this.#spelling()) && this.#spelling() !== 'not';
  }

  #static(text: string): Term {
    const { functions = {} } = this.context;
    const full = text.startsWith('@@') ? `java.lang.Math${text.slice(1)}` : text.slice(1);
    const name = [full, full.slice(full.lastIndexOf('.') + 1)].find((key) => Object.hasOwn(functions, key));
    if (name === undefined) {
      const fix = didYouMean(full, Object.keys(functions)) ?? `Add "${excerpt(full)}" to the option "functions".`;
      throw new Fault(`${excerpt(text)} is not registered.`, fix);
    }
    const args = this.#arguments();
    if (args && typeof functions[name] !== 'function')
      throw new Fault(`${text} is called, but is not a function.`, 'Remove the parentheses, or register a function.');
    return this.#make({ kind: 'static', name, args });
  }

  #arguments(): Term[] | undefined {
    return this.#accept('(') ? this.#items(')') : undefined;
  }

  #items(close: string): Term[] {
    const items: Term[] = [];
    if (this.#accept(close)) return items;
    do items.push(this.#conditional());
    while (this.#accept(','));
    this.#expect(close);
    return items;
  }

  /** A chain of operators is parsed in a loop, but everything that walks its tree recurses. */
  #make(term: Term): Term {
    const height = childTerms(term).reduce((most, child) => Math.max(most, this.#heights.get(child) ?? 0), 0) + 1;
    this.#checkDepth(height);
    this.#heights.set(term, height);
    return term;
  }

  #checkDepth(depth: number): void {
    if (depth <= limits.expressionDepth) return;
    throw new Fault(`The expression is more than ${limits.expressionDepth} levels deep.`, 'Split it with <bind>.');
  }

  #peek(ahead = 0): ExpressionToken {
    return this.tokens[this.#at + ahead] ?? END;
  }

  #spelling(ahead = 0): string {
    return this.#peek(ahead).text.toLowerCase();
  }

  #accept(symbol: string): boolean {
    if (this.#peek().text !== symbol) return false;
    this.#at++;
    return true;
  }

  #expect(symbol: string): void {
    if (!this.#accept(symbol)) throw this.#unexpected(`"${symbol}"`);
  }

  #unexpected(expected: string): Fault {
    const token = this.#peek();
    const found = token === END ? 'the expression ends' : `found "${excerpt(token.text)}"`;
    const fixes = new Map([
      ['is', 'Write "== null" or "!= null".'],
      ['instanceof', 'There is no "instanceof": test a property, or register a function.'],
    ]);
    const usual =
      token === END ? `Add ${expected}, or remove what is left over.` : 'Look for a missing operator, value or quote.';
    return new Fault(`Expected ${expected}, but ${found}.`, fixes.get(this.#spelling()) ?? usual);
  }
}
