const FORBIDDEN = new Set([
  'constructor',
  'prototype',
  '__proto__',
  '__defineGetter__',
  '__defineSetter__',
  '__lookupGetter__',
  '__lookupSetter__',
]);

/** True for the names that lead to a prototype. No path, expression or column label may use one. */
export function isForbiddenName(name: string): boolean {
  return FORBIDDEN.has(name);
}

/** The form in which columns and properties are compared: lower case, with no underscores. */
export function foldName(name: string): string {
  return name.toLowerCase().replaceAll('_', '');
}

const STRICTEST_FIRST = [(name: string): string => name, (name: string): string => name.toLowerCase(), foldName];

/** The items of exactly this name; if none, those that differ only in case; if none, in case and underscores. */
export function closestByName<T>(items: readonly T[], name: string, nameOf: (item: T) => string): T[] {
  for (const normalize of STRICTEST_FIRST) {
    const wanted = normalize(name);
    const found = items.filter((item) => normalize(nameOf(item)) === wanted);
    if (found.length > 0) return found;
  }
  return [];
}

/** A column label as a property name: `owner_name`, `OWNER_NAME` and `OwnerName` all give `ownerName`. */
export function camelCase(label: string): string {
  const words = label.split('_').filter((word) => word !== '');
  if (words.length === 0) return label;
  return words
    .map((word) => (word === word.toUpperCase() ? word.toLowerCase() : word))
    .map((word, index) => (index === 0 ? lowerFirstWord(word) : upperFirst(word)))
    .join('');
}

/** A property name as a column name: `ownerName` gives `owner_name`, and `homeURLPath` gives `home_url_path`. */
export function snakeCase(property: string): string {
  return property.replace(/(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/gu, '_').toLowerCase();
}

export function upperFirst(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

/** The last capital of a run starts the next word, so `URLPath` gives `urlPath`. */
function lowerFirstWord(word: string): string {
  return word.replace(/^\p{Lu}+(?=\p{Lu}\p{Ll})|^\p{Lu}/u, (capitals) => capitals.toLowerCase());
}

/** Whether a class's name looks like one that a minifier gives, perhaps with the `#2` that tells namesakes apart. */
export function mayBeMinified(name: string): boolean {
  return /^[\w$]{1,2}(?:#\d+)?$/.test(name);
}
