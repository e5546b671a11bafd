import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import type { RawValue } from '@rowbound/mapping';

const LENGTH_BYTES = 6;

/** Closes the file of a cursor that nobody finished. */
const abandoned = new FinalizationRegistry<number>(closeSync);

/** Batches of rows in a temporary file, first in and first out: the rest of a cursor that had to free its connection. */
export class Spool {
  private file: number | undefined;
  private readAt = 0;
  private waiting = 0;

  get isEmpty(): boolean {
    return this.waiting === 0;
  }

  write(rows: RawValue[][]): void {
    const batch = serialize(rows);
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUIntLE(batch.length, 0, LENGTH_BYTES);
    writeFileSync(this.file ?? this.open(), Buffer.concat([length, batch]));
    this.waiting++;
  }

  /** The oldest batch, or no rows where none is left. */
  read(): RawValue[][] {
    if (this.isEmpty) return [];
    this.waiting--;
    return deserialize(this.take(this.take(LENGTH_BYTES).readUIntLE(0, LENGTH_BYTES))) as RawValue[][];
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    abandoned.unregister(this);
    this.file = undefined;
    this.readAt = this.waiting = 0;
  }

  /** The file loses its name at once, so that no one else can open it and not even a crash leaves it behind. */
  private open(): number {
    const path = join(tmpdir(), `rowbound-${randomUUID()}`);
    this.file = openSync(path, 'ax+', 0o600);
    abandoned.register(this, this.file, this);
    unlinkSync(path);
    return this.file;
  }

  private take(length: number): Buffer {
    const bytes = Buffer.allocUnsafeSlow(length);
    const count = readSync(this.file as number, bytes, 0, length, this.readAt);
    if (count < length) throw new Error("The temporary file of a cursor's rows was cut short.");
    this.readAt += length;
    return bytes;
  }
}
