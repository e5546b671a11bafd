// class-transformer decides which properties travel, under which names and through which transforms. Its own walk over
// values is not used: it calls functions that it finds in fields, garbles typed arrays and `constructor` keys, and
// cannot say where an input is wrong. This file alone knows its inner modules, and loads them at first use.
import type { Class } from '@rowbound/reflection';

export type Direction = 'input' | 'output';

interface Entry {
  readonly target: unknown;
  readonly propertyName: string;
  readonly options: { name?: string; groups?: string[]; toClassOnly?: boolean; toPlainOnly?: boolean };
}

interface Storage {
  addExcludeMetadata(entry: Entry): void;
  addExposeMetadata(entry: Entry): void;
  findExposeMetadata(type: Class, property: string): Entry | undefined;
  findExposeMetadataByCustomName(type: Class, name: string): Entry | undefined;
  findTypeMetadata(type: Class, property: string): { typeFunction?: () => unknown; reflectedType: unknown } | undefined;
  findTransformMetadatas(type: Class, property: string, kind: number): unknown[];
  getExcludedProperties(type: Class, kind: number): string[];
}

interface Executor {
  getKeys(type: Class, object: object, isMap: false): string[];
  applyCustomTransformations(value: unknown, type: Class, property: string, object: object, kind: number): unknown;
}

/** The values of its `TransformationType`. */
const KIND = { input: 0, output: 1 };

let loaded: ({ readonly storage: Storage } & Record<Direction, Executor>) | undefined;

function library(): NonNullable<typeof loaded> {
  if (loaded) return loaded;
  /* eslint-disable @typescript-eslint/no-require-imports */
  const { defaultMetadataStorage } = require('class-transformer/cjs/storage');
  const { TransformOperationExecutor } = require('class-transformer/cjs/TransformOperationExecutor');
  /* eslint-enable @typescript-eslint/no-require-imports */
  return (loaded = {
    storage: defaultMetadataStorage,
    input: new TransformOperationExecutor(KIND.input, {}),
    output: new TransformOperationExecutor(KIND.output, {}),
  });
}

/** As `@Exclude` does, on top of any that the property has. */
export function exclude(target: Class, propertyName: string, from: true | Direction): void {
  const { storage } = library();
  const options = { toClassOnly: from === 'input', toPlainOnly: from === 'output' };
  // It keeps one entry for a property, and the user's own must not be narrowed.
  const other = from === 'input' ? KIND.output : KIND.input;
  const isBoth = storage.getExcludedProperties(target, other).includes(propertyName);
  storage.addExcludeMetadata({ target, propertyName, options: isBoth ? {} : options });
}

/** As `@Expose` does, unless the property has one. */
export function expose(target: Class, propertyName: string): void {
  const { storage } = library();
  if (!isExposed(target, propertyName)) storage.addExposeMetadata({ target, propertyName, options: {} });
}

export function isExposed(type: Class, property: string): boolean {
  return library().storage.findExposeMetadata(type, property) !== undefined;
}

export function nameInJson(type: Class, property: string): string {
  return library().storage.findExposeMetadata(type, property)?.options.name ?? property;
}

export function propertyNamed(type: Class, name: string): string {
  return library().storage.findExposeMetadataByCustomName(type, name)?.propertyName ?? name;
}

/** The properties of an instance that go out. */
export function outgoingProperties(type: Class, instance: object): string[] {
  return library().output.getKeys(type, instance, false);
}

/** Whether nothing keeps a property from coming in. */
export function mayComeIn(type: Class, property: string): boolean {
  const { input, storage } = library();
  // A renamed property escapes its exclusion and its groups in `getKeys`, which looks for them under the new name.
  if (storage.getExcludedProperties(type, KIND.input).includes(property)) return false;
  if (storage.findExposeMetadata(type, property)?.options.groups?.length) return false;
  const keys = input.getKeys(type, { [property]: true }, false);
  return keys.includes(property) || keys.includes(nameInJson(type, property));
}

/** What `@Type` names. */
export function classOf(type: Class, property: string): unknown {
  const found = library().storage.findTypeMetadata(type, property);
  return found?.typeFunction ? found.typeFunction() : found?.reflectedType;
}

export function hasTransform(type: Class, property: string): boolean {
  return library().storage.findTransformMetadatas(type, property, KIND.input).length > 0;
}

/** Runs a property's `@Transform` functions. `source` is the object that the value came from. */
export function transform(
  direction: Direction,
  type: Class,
  property: string,
  value: unknown,
  source: object,
): unknown {
  return library()[direction].applyCustomTransformations(value, type, property, source, KIND[direction]);
}
