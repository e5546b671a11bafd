import { didYouMean, type Place, type Problem, problemAt } from '@rowbound/reflection';
import { type Enclosure, lex, standardSyntax } from '@rowbound/sql-text';
import { excerpt } from '../fault';
import { limits } from '../limits';
import type { Markup, MarkupElement } from '../markup';
import { ELEMENTS } from './elements';
import { parseXml } from './parse-xml';

/**
 * Reads a statement's body. `xml` is strict. `decorator` needs no escaping: a `<` is SQL unless it starts a tag, and
 * entities, CDATA and XML comments are decoded outside SQL's quotes, or everywhere inside a `<script>` wrapper.
 */
export function parseMarkup(
  text: string,
  mode: 'xml' | 'decorator',
  place: Place,
  report: (problem: Problem) => void,
): Markup[] {
  const trimmed = text.trim();
  const wrapped = trimmed.startsWith('<script>') && trimmed.endsWith('</script>');
  const body = wrapped ? text.slice(0, text.lastIndexOf('</script>')).replace('<script>', '') : text;
  if (mode === 'decorator') return new LenientParser(body, wrapped, place, report).parse();
  return [...(parseXml(`<script>${body}</script>`, place, report)?.children ?? [])];
}

const ENTITY = /&(?:(lt|gt|amp|quot|apos)|#(\d{1,7})|#x([\da-fA-F]{1,6}));/;
const CANDIDATE = new RegExp(String.raw`<\/?[A-Za-z][\w-]*|<!\[CDATA\[|<!--|${ENTITY.source}`, 'g');
const ATTRIBUTE = /\s+([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/y;
const ATTRIBUTE_START = /\s+([\w:-]+)\s*=/y;
const TAG_END = /\s*(\/?)>/y;
const MOST_ATTRIBUTES = 20;
const NAMED: Readonly<Record<string, string>> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };

function decodeEntities(text: string): string {
  return text.replace(new RegExp(ENTITY, 'g'), (entity, name?: string, decimal?: string, hex?: string) => {
    if (name) return NAMED[name] ?? entity;
    const code = decimal ? Number(decimal) : parseInt(hex ?? '', 16);
    return code <= 0x10ffff ? String.fromCodePoint(code) : entity;
  });
}

interface Tag {
  readonly attributes: Map<string, string>;
  readonly end: number;
  readonly empty: boolean;
}

class LenientParser {
  readonly #root: Markup[] = [];
  readonly #open: (MarkupElement & { children: Markup[] })[] = [];
  /** Source up to here has been consumed. */
  #at = 0;
  #line: number;
  #pending = '';
  #pendingLine: number;
  #inside: Enclosure | undefined;
  readonly #lastSeen = new Map<string, number>();

  constructor(
    private readonly text: string,
    private readonly wrapped: boolean,
    private readonly place: Place,
    private readonly report: (problem: Problem) => void,
  ) {
    this.#line = this.#pendingLine = place.line ?? 1;
  }

  parse(): Markup[] {
    for (const { 0: found, index } of this.text.matchAll(CANDIDATE)) {
      if (index < this.#at) continue;
      this.#append(this.#consume(index));
      const quoted = this.#inside !== undefined && this.#inside.kind !== 'comment';
      if (found.startsWith('</')) this.#closeTag(found.slice(2));
      else if (/^<\w/.test(found)) this.#openTag(found.slice(1), quoted);
      else if (quoted && !this.wrapped) continue;
      else if (found.startsWith('&')) this.#append(decodeEntities(this.#consume(index + found.length)));
      else this.#section(found);
      if (this.#open.length > limits.nesting) {
        this.#fault(`Elements nest more than ${limits.nesting} deep.`, 'Flatten them.');
        return [];
      }
    }
    this.#append(this.#consume(this.text.length));
    this.#flush();
    for (const { name, line } of this.#open) this.#fault(`<${name}> is not closed.`, `Add </${name}>.`, line);
    return this.#root;
  }

  #openTag(name: string, quoted: boolean): void {
    const afterName = this.#at + 1 + name.length;
    const tag = this.#readTag(afterName);
    const rule = ELEMENTS.get(name);
    if (!tag) {
      const attribute = this.#match(ATTRIBUTE_START, afterName)?.[1] ?? '';
      if (this.#inside || !rule || ![...rule.required, ...rule.optional].includes(attribute)) return;
      return this.#fault(`The tag <${name}> is malformed.`, 'Put each attribute in quotes, and end the tag with ">".');
    }
    const complete = tag.empty || this.#comesLater(`</${name}`);
    if (rule) {
      // Inside SQL's quotes, only what cannot be mistaken for data is an element.
      const misplaced = rule.parent !== undefined && rule.parent !== this.#open.at(-1)?.name;
      if (quoted && (!complete || misplaced || rule.required.some((key) => !tag.attributes.has(key)))) return;
      if (this.#inside && !complete) return;
    } else if (this.#inside || (tag.attributes.size === 0 && !complete)) {
      return;
    }
    this.#flush();
    const element = { kind: 'element' as const, name, attributes: tag.attributes, children: [], line: this.#line };
    this.#add(element);
    if (!tag.empty && (rule || complete)) this.#open.push(element);
    this.#skip(tag.end);
  }

  #closeTag(name: string): void {
    const end = this.#match(TAG_END, this.#at + 2 + name.length);
    const innermost = this.#open.at(-1)?.name;
    if (!end || (name !== innermost && this.#inside)) return;
    this.#flush();
    if (name !== innermost) {
      const fix = innermost ? `Close <${innermost}> first.` : (didYouMean(name, ELEMENTS.keys()) ?? 'Remove it.');
      this.#fault(`</${excerpt(name)}> does not close the innermost element.`, fix);
    }
    const index = this.#open.findLastIndex((element) => element.name === name);
    this.#open.length = index < 0 ? Math.max(this.#open.length - 1, 0) : index;
    this.#skip(end.index + end[0].length);
  }

  #readTag(from: number): Tag | undefined {
    const attributes = new Map<string, string>();
    let at = from;
    for (let count = 0; count < MOST_ATTRIBUTES; count++) {
      const [whole, name = '', double, single] = this.#match(ATTRIBUTE, at) ?? [];
      if (whole === undefined || attributes.has(name)) break;
      attributes.set(name, decodeEntities(double ?? single ?? ''));
      at += whole.length;
    }
    const end = this.#match(TAG_END, at);
    return end ? { attributes, end: at + end[0].length, empty: end[1] === '/' } : undefined;
  }

  /** A CDATA section or an XML comment. */
  #section(open: string): void {
    const close = open === '<!--' ? '-->' : ']]>';
    const end = this.#comesLater(close, open.length) ? this.text.indexOf(close, this.#at + open.length) : -1;
    if (end < 0) return this.#inside ? undefined : this.#fault(`${open} is not closed.`, `Add ${close}.`);
    if (open !== '<!--') this.#flush();
    const content = this.#consume(end + close.length).slice(open.length, -close.length);
    if (open === '<!--') return;
    this.#append(content);
    this.#flush();
  }

  #comesLater(sought: string, skipped = 0): boolean {
    if (this.#lastSeen.size === 0) {
      for (const { 0: found, index } of this.text.matchAll(/<\/[A-Za-z][\w-]*|-->|\]\]>|$/g)) {
        this.#lastSeen.set(found, index);
      }
    }
    return (this.#lastSeen.get(sought) ?? -1) >= this.#at + skipped;
  }

  #match(pattern: RegExp, at: number): RegExpExecArray | null {
    pattern.lastIndex = at;
    return pattern.exec(this.text);
  }

  #consume(end: number): string {
    const text = this.text.slice(this.#at, end);
    this.#line += text.split('\n').length - 1;
    this.#at = end;
    return text;
  }

  /** Passes over a tag, which ends a line comment. */
  #skip(end: number): void {
    this.#consume(end);
    this.#pendingLine = this.#line;
    if (this.#inside?.close === '\n') this.#inside = undefined;
  }

  #append(text: string): void {
    this.#pending += text;
    this.#inside = lex(text, standardSyntax, this.#inside).open;
  }

  #flush(): void {
    if (this.#pending !== '') this.#add({ kind: 'text', text: this.#pending, line: this.#pendingLine });
    this.#pending = '';
    this.#pendingLine = this.#line;
  }

  #add(node: Markup): void {
    (this.#open.at(-1)?.children ?? this.#root).push(node);
  }

  #fault(cause: string, fix?: string, line = this.#line): void {
    this.report(problemAt({ ...this.place, line }, cause, fix));
  }
}
