import {
  BindingError,
  ConfigurationError,
  didYouMean,
  mayBeMinified,
  type Place,
  type Problem,
  problemAt,
  type Reflector,
  RowboundError,
  SuggestionBudget,
} from '@rowbound/reflection';
import {
  compileScript,
  type FragmentSource,
  type Markup,
  parseMarkup,
  type Script,
  type ScriptOptions,
} from '@rowbound/sql';
import { LRUCache } from 'lru-cache';
import { Entities } from '../entities/entities';
import { mapOfType } from '../results/result-map';
import type {
  JoinedMember,
  ResultMapDefinition,
  ResultMapReference,
  RowRules,
  SelectedMember,
} from '../results/result-map-definition';
import { ResultMappers } from '../results/result-mappers';
import { ResultMaps } from '../results/result-maps';
import type { PlannerServices } from '../results/row-planner';
import { isValueType } from '../values/type-handler';
import type { TypeHandlers } from '../values/type-handlers';
import { BrokenStatements } from './broken-statements';
import { cacheRegions } from './cache-regions';
import type { Definitions, FragmentDefinition, StatementDefinition } from './definitions';
import type { CacheRegion, SelectKey, Statement } from './statement';
import { chooseVariant, chooseVariants } from './variants';

export interface RegistryOptions extends Pick<
  ScriptOptions,
  'syntax' | 'variables' | 'substitution' | 'functions' | 'nullableOnForEach'
> {
  readonly reflector: Reflector;
  readonly handlers: TypeHandlers;
  /** The names of this database, the preferred one first. That one is `_databaseId`. */
  readonly databaseIds: readonly string[];
  readonly autoMapping?: PlannerServices['autoMapping'];
  report(problem: Problem): void;
  /** If set, it gets the faults that spoil only some statements, and those statements fail when they are called. */
  readonly warnOfBroken?: (problem: Problem) => void;
}

/** A statement whose SQL is made by code. */
export interface GeneratedStatement extends Pick<Statement, 'id' | 'kind' | 'tables' | 'returning'> {
  /** Gives SQL with the dialect's marks, and values that are already converted. */
  bind(parameter: unknown): { readonly sql: string; readonly values: unknown[] };
  /** A class or a scalar type; by default, plain objects. */
  readonly type?: unknown;
}

const MOST_PROVIDED_TEXTS = 256;

/** Every statement of one database, compiled and checked. Faults go to `options.report`, each once. */
export class Registry {
  readonly entities: Entities;
  readonly handlers: TypeHandlers;
  readonly reflector: Reflector;
  readonly resultMaps: ResultMaps;
  readonly namespaces: ReadonlySet<string>;
  private readonly byId = new Map<string, Statement>();
  private readonly byName = new Map<string, Statement[]>();
  private readonly fragments: ReadonlyMap<string, FragmentDefinition>;
  private readonly services: PlannerServices;
  private readonly linked = new Map<JoinedMember, ResultMappers>();
  private readonly reported = new Set<string>();
  private readonly broken: BrokenStatements | undefined;
  private readonly suggestions = new SuggestionBudget();

  constructor(
    definitions: readonly Definitions[],
    private readonly options: RegistryOptions,
  ) {
    const { handlers, reflector, databaseIds, autoMapping = 'partial' } = options;
    const all = <K extends keyof Definitions>(key: K): Definitions[K][number][] =>
      definitions.flatMap((each): readonly Definitions[K][number][] => each[key]);
    this.broken = options.warnOfBroken && new BrokenStatements(options.warnOfBroken);
    this.handlers = handlers;
    this.reflector = reflector;
    this.namespaces = new Set(all('namespaces'));
    this.entities = new Entities(handlers);
    this.resultMaps = new ResultMaps(all('resultMaps'), handlers, this.entities, this.report);
    this.services = { resultMaps: this.resultMaps, handlers, entities: this.entities, reflector, autoMapping };
    this.fragments = chooseVariants('fragment', all('fragments'), databaseIds, this.report);

    const regions = cacheRegions(all('caches'), this.report);
    const faultsOf = new Map<string, Problem[]>();
    for (const [id, definition] of chooseVariants('statement', all('statements'), databaseIds, this.report)) {
      const compile = (): Statement => this.compile(id, definition, regions.get(definition.namespace));
      const { result: statement, faults = [] } = this.broken?.collect(compile) ?? { result: compile() };
      faultsOf.set(id, [...(definition.faults ?? []), ...faults]);
      this.byId.set(id, statement);
      const namesakes = this.byName.get(definition.name) ?? [];
      namesakes.push(statement);
      this.byName.set(definition.name, namesakes);
    }
    if (this.broken) {
      this.guardStatements(this.broken, faultsOf);
      return;
    }
    // A map that no statement uses may name a select that only another database has.
    const declared = new Set(all('statements').map(({ namespace, name }) => `${namespace}.${name}`));
    for (const map of all('resultMaps')) {
      for (const member of this.resultMaps.check(map, map.place)) {
        if (this.byId.has(member.select) || !declared.has(member.select)) this.checkSelect(member);
      }
    }
    for (const statement of this.byId.values()) this.checkResult(statement);
  }

  statements(): Statement[] {
    return [...this.byId.values()];
  }

  /** By `namespace.id`, by an id within `namespace`, or by a bare id that is unique. */
  find(id: string, namespace?: string): Statement | undefined {
    const local = namespace === undefined ? undefined : this.byId.get(`${namespace}.${id}`);
    const named = local ?? this.byId.get(id) ?? this.byName.get(id);
    if (!Array.isArray(named)) return named;
    return named.length === 1 ? named[0] : undefined;
  }

  /** The statements that have this id within their namespace. */
  named(name: string): readonly Statement[] {
    return this.byName.get(name) ?? [];
  }

  /** Like `find`, but throws an error that says what to do. */
  statement(id: string, namespace?: string): Statement {
    const statement = this.find(id, namespace);
    if (statement) return statement;
    const { cause, fix } = this.missing(id);
    throw new RowboundError('UNKNOWN_STATEMENT', `${cause} ${fix}`);
  }

  /** Why `find` gives nothing for this id. */
  missing(id: string, suggests = true): Required<Pick<Problem, 'cause' | 'fix'>> {
    const candidates = this.byName.get(id)?.map((statement) => `"${statement.id}"`);
    if (candidates) return { cause: `The id "${id}" is ambiguous.`, fix: `Write ${candidates.join(' or ')}.` };
    const renamed = this.named(String(id).replace(/^.*\./, '')).find(({ namespace }) => mayBeMinified(namespace));
    if (renamed) {
      const fix = `If a minifier has renamed the class of "${renamed.id}", write its name in @Mapper('…').`;
      return { cause: `There is no statement "${id}".`, fix };
    }
    const suggestion = didYouMean(String(id), suggests ? [...this.byId.keys(), ...this.byName.keys()] : []);
    return { cause: `There is no statement "${id}".`, fix: suggestion ?? 'List its mapper in `mappers` or `xml`.' };
  }

  /** A statement that runs like any other, but that no id finds. */
  generate({ bind, type, ...rest }: GeneratedStatement): Statement {
    const place = { name: rest.id };
    const render: Statement['render'] = (parameter) => {
      const { sql, values } = bind(parameter);
      return { sql, values, placeholders: [], emptyWhere: false };
    };
    const results = this.results(mapOfType(type, place));
    return { ...rest, namespace: '', isGenerated: true, binds: [], place, render, results };
  }

  results(reference: ResultMapReference, rules?: RowRules): ResultMappers {
    return new ResultMappers(this.asScalar(reference), this.services, rules);
  }

  /** The mappers for the rows that a member reads from another result. */
  linkedResults(member: JoinedMember, rules: RowRules): ResultMappers {
    const results = this.linked.get(member) ?? this.results(member.resultMap, rules);
    this.linked.set(member, results);
    return results;
  }

  /** Reports the faults of a statement's result map, and of the selects nested in it. */
  checkResult({ results, resultSets, place, namespace, script }: Statement): void {
    for (const { resultMap, place: at } of script?.placeholders ?? []) {
      if (resultMap !== undefined) this.resultMaps.check(this.resultMaps.qualify(resultMap, namespace), at);
    }
    for (const { reference } of [results, ...(resultSets?.laterMaps ?? [])]) {
      for (const member of this.resultMaps.check(reference, place, namespace)) this.checkSelect(member, namespace);
    }
  }

  /** Checks each statement's result maps by themselves, since a fault in one spoils every statement that reaches it. */
  private guardStatements(broken: BrokenStatements, faultsOf: ReadonlyMap<string, readonly Problem[]>): void {
    for (const [id, statement] of this.byId) {
      this.resultMaps.forgetChecks();
      const { faults } = broken.collect(() => this.checkResult(statement));
      // A fault of a decorated class would also spoil the unit of work.
      for (const fault of faults) if (fault.file === undefined) this.report(fault);
      this.byId.set(id, broken.guard(statement, [...(faultsOf.get(id) ?? []), ...faults]));
    }
    for (const [name, namesakes] of this.byName) {
      this.byName.set(
        name,
        namesakes.map(({ id }) => this.byId.get(id) as Statement),
      );
    }
  }

  private checkSelect({ select, place }: SelectedMember, namespace?: string): void {
    const statement = this.find(select, namespace);
    if (statement?.resultSets) {
      const cause = `"${select}" gives several results, so it cannot be a nested select.`;
      this.report(problemAt(place, cause, 'Name a statement that gives one.'));
    }
    if (statement?.kind === 'select') return;
    const { cause, fix } = statement
      ? { cause: `"${select}" is no select.`, fix: 'Name a statement that reads rows.' }
      : this.missing(select, this.suggestions.take());
    this.report(problemAt(place, cause, fix));
  }

  /** A class that has a type handler is one column's value. */
  private asScalar(reference: ResultMapReference): ResultMapReference {
    const { type, members } = reference as ResultMapDefinition;
    const scalar = typeof reference === 'object' && members?.length === 0 && this.handlers.forClass(type);
    return scalar ? { place: reference.place, members, scalar } : reference;
  }

  private compile(id: string, definition: StatementDefinition, cache: CacheRegion | undefined): Statement {
    const { body, result, rowRules, resultSets: sets, selectKeys, databaseId, name, faults, ...settings } = definition;
    const { namespace, place } = definition;
    const results = this.results(result ?? mapOfType(undefined, place), rowRules);
    const resultSets = sets && { ...sets, laterMaps: sets.laterMaps.map((map) => this.results(map, rowRules)) };
    const common = { id, results, resultSets, cache, selectKey: this.compileSelectKey(id, definition), ...settings };
    if (typeof body === 'function') return { ...common, render: this.provided(body, namespace, place) };
    const script = this.compileBody(body, namespace, place, this.report);
    const binds = [...new Set(script.placeholders.map(({ path }) => path))];
    return { script, binds, render: this.renderer(script), ...common };
  }

  /** An object that has a type handler is a scalar, so it answers to the one name that a script binds. */
  private renderer({ uses, placeholders, render }: Script): Statement['render'] {
    const name = placeholders[0]?.path;
    const bindsOneName = placeholders.every(({ path }) => path === name) && uses.every(({ path }) => path[0] === name);
    if (name === undefined || uses.length === 0 || !bindsOneName) return render;
    return (parameter) => render(this.handlers.forValue(parameter) ? { [name]: parameter } : parameter);
  }

  private compileSelectKey(id: string, { selectKeys = [], namespace }: StatementDefinition): SelectKey | undefined {
    const key = chooseVariant(selectKeys, this.options.databaseIds);
    if (!key) return undefined;
    const { body, place, properties } = key;
    const scalar = properties.length === 1 && key.columns.length === 0;
    const result = key.result ?? { place, members: [], scalar: scalar ? 'natural' : undefined };
    const definition = { namespace, name: '', kind: 'select', place, body, result, useCache: false } as const;
    const statement = this.compile(`${id}!selectKey`, definition, undefined);
    this.resultMaps.check(result, place);
    return { order: key.order, properties, columns: key.columns, statement };
  }

  private provided(provider: (parameter: unknown) => string, namespace: string, place: Place): Statement['render'] {
    const scripts = new LRUCache<string, Statement['render']>({ max: MOST_PROVIDED_TEXTS });
    return (parameter) => {
      const text: unknown = provider(parameter);
      if (typeof text !== 'string') throw new BindingError('The SQL provider must return a string.');
      let render = scripts.get(text);
      if (!render) {
        const problems: Problem[] = [];
        const report = (problem: Problem): void => void problems.push(problem);
        const script = this.compileBody(parseMarkup(text, 'decorator', place, report), namespace, place, report);
        if (problems.length > 0) throw new ConfigurationError(problems);
        scripts.set(text, (render = this.renderer(script)));
      }
      return render(parameter);
    };
  }

  private compileBody(
    body: readonly Markup[],
    namespace: string,
    place: Place,
    report: RegistryOptions['report'],
  ): Script {
    const { syntax, variables, substitution, functions, reflector, databaseIds, nullableOnForEach } = this.options;
    const fragments = this.fragmentsFor(namespace);
    const options = { syntax, variables, substitution, functions, reflector, fragments, place, report };
    const script = compileScript(body, { databaseId: databaseIds[0], nullableOnForEach, ...options });
    for (const { type, path, place: at } of script.placeholders) {
      const fault = type === undefined || isValueType(type) ? undefined : this.handlers.faultOf(type);
      if (fault) report(problemAt(at, `#{${path}}: ${fault.cause}`, fault.fix));
    }
    return script;
  }

  private fragmentsFor(namespace: string): FragmentSource {
    return {
      ids: () =>
        [...(this.suggestions.take() ? this.fragments : [])].flatMap(([id, each]) =>
          each.namespace === namespace ? [each.name, id] : [id],
        ),
      find: (refid, from) => {
        // MyBatis looks in the including statement's namespace; the fragment's own is what its author meant otherwise.
        const home = from === undefined ? undefined : this.fragments.get(from)?.namespace;
        const id = [`${namespace}.${refid}`, refid, `${home}.${refid}`].find((each) => this.fragments.has(each));
        const fragment = id === undefined ? undefined : this.fragments.get(id);
        return fragment && { id: id as string, body: fragment.body, place: fragment.place };
      },
    };
  }

  /** A fault in a fragment or a result map is met once for each statement that uses it. */
  private readonly report = (problem: Problem): void => {
    if (this.broken?.take(problem)) return;
    const key = `${problem.place}\n${problem.cause}`;
    if (!this.reported.has(key)) this.options.report(problem);
    this.reported.add(key);
  };
}
