import { misuse } from '@rowbound/dialect';
import type { EntityColumn } from '@rowbound/mapping';
import { PENDING, rowName } from '../values/keys';
import type { Dependency, Reason } from './dependency-graph';
import { changes } from './key-moves';
import type { Operation, RowChange } from './operations';
import { type FlushKeys, type KeyColumn, keysOf } from './table-keys';

/** The ways to do without a dependency. Each method gives true if it has made that one needless. */
export class Remedies<Op extends Operation> {
  readonly released = new Map<Op, EntityColumn[]>();
  readonly deferred = new Map<Op, EntityColumn[]>();
  readonly deferredChecks = new Set<NonNullable<Reason['deferrable']>>();

  constructor(
    private readonly operations: readonly Op[],
    private readonly keys: FlushKeys,
  ) {}

  /** Has one of the two rows hold NULL for part of the flush. */
  park(dependency: Dependency, tolerated: 'harmless' | 'last resort'): boolean {
    const { remedy, needsAll } = dependency.reason;
    const { row, columns } = this.parkedBy(dependency);
    if (!row) return false;
    const isAllowed = ({ nullable, parking }: KeyColumn): boolean =>
      nullable && (row.kind === 'insert' || parking === 'harmless' || parking === tolerated);
    const allowed = columns.filter(isAllowed);
    if (allowed.length === 0 || (needsAll && allowed.length < columns.length)) return false;
    // One NULL is enough. A column that stays as it is, or comes first, may be one that other keys share.
    const best = allowed.findLast((column) => changes(row, column)) ?? (allowed.at(-1) as KeyColumn);
    const chosen = needsAll || remedy === 'defer' ? this.unshared(row, allowed, needsAll) : [best];
    const parked = remedy === 'defer' ? this.deferred : this.released;
    const mapped = chosen.flatMap((column) => column.mapped ?? []);
    parked.set(row, [...new Set([...(parked.get(row) ?? []), ...mapped])]);
    return true;
  }

  /** Puts the constraint's check off until the commit. */
  deferCheck({ reason }: Dependency): boolean {
    if (reason.deferrable) this.deferredChecks.add(reason.deferrable);
    return reason.deferrable !== undefined;
  }

  /** For a cycle that none of the remedies breaks. */
  refusal(cycle: readonly Dependency[]): Error {
    const shown = cycle.toReversed().slice(0, cycle.length > 8 ? 7 : 8);
    const waits = shown.map((dependency) => {
      const { row, columns } = this.parkedBy(dependency);
      const through = columns.flatMap(({ mapped }) => (mapped ? `${row?.entity.name}.${mapped.property}` : []));
      const wait = `${this.nameOf(dependency.second)} waits for ${this.nameOf(dependency.first)}`;
      return through.length > 0 ? `${wait} (${through.join(', ')})` : wait;
    });
    const path = waits.join('; ') + (cycle.length > 8 ? `; and ${cycle.length - 7} more` : '');
    if (shown.some((dependency) => this.parkedBy(dependency).columns.some(({ nullable }) => nullable))) {
      return misuse(
        `These writes form a cycle, and a NULL in its columns could reach the rows that refer to them: ${path}. ` +
          'Give one of the rows a spare value, and flush in between.',
      );
    }
    return misuse(
      `These writes form a cycle, and none of its columns may be NULL: ${path}. ` +
        'Make one of the columns nullable, or flush in between.',
    );
  }

  /** The row that the dependency's remedy would park, and its columns of the key. */
  private parkedBy({ first, second, reason }: Dependency): { row?: Op & RowChange; columns: KeyColumn[] } {
    const row = reason.remedy && this.operations[reason.remedy === 'defer' ? second : first];
    if (!row) return { columns: [] };
    const { columns } = keysOf(this.keys, row.entity);
    return { row: row as Op & RowChange, columns: reason.columns.flatMap((name) => columns.get(name) ?? []) };
  }

  /** Leaves a column that several foreign keys share, as they do a tenant's, unless it is needed. */
  private unshared(row: RowChange, allowed: KeyColumn[], needsAll = false): KeyColumn[] {
    if (needsAll || allowed.length === 1) return allowed;
    const { columns, foreignKeys } = keysOf(this.keys, row.entity);
    const isOwn = (column: KeyColumn): boolean =>
      row.after[column.index] === PENDING ||
      foreignKeys.filter((key) => key.columns.some((name) => columns.get(name) === column)).length <= 1;
    return allowed.some(isOwn) ? allowed.filter(isOwn) : allowed;
  }

  private nameOf(node: number): string {
    const operation: Operation | undefined = this.operations[node];
    if (!operation) return 'several rows with one key';
    if (operation.kind === 'deleteBy') return `deleteBy ${operation.entity.name}`;
    const { kind, entity, before, after } = operation;
    return `${kind} ${rowName(entity, kind === 'insert' ? after : before)}`;
  }
}
