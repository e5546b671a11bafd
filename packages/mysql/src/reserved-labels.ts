import type { Command } from './driver';

/** mysql2 closes the connection over a column with one of these labels, even where it gives rows as arrays. */
const RESERVED = new Set(['__proto__', '__defineGetter__', '__defineSetter__', '__lookupGetter__', '__lookupSetter__']);

/**
 * Lets a result have any label. mysql2 announces the columns before it reads their rows, so a reserved one goes by
 * another name from then until the command ends. Its `disableEval` option would do too, but slows the reading of each row.
 */
export function allowReservedLabels(command: Command | undefined): void {
  // A closed connection gives no command.
  command?.on('fields', renameReserved);
}

function renameReserved(this: Command, fields: { name: string }[] = []): void {
  for (const field of fields) {
    const { name } = field;
    if (!RESERVED.has(name)) continue;
    field.name = `${name} `;
    this.once('end', () => (field.name = name));
  }
}
